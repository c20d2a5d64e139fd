"""Each paper's `TABLES` and `FIGURES`, from our own runs."""

from benchmarks.papers import art, bws, csim, ga_bp, kohonen

PAPERS = {"bws": bws, "kohonen": kohonen, "ga_bp": ga_bp, "art": art, "csim": csim}
