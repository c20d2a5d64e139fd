"""This package reproduces the five papers. Each paper's module lists the functions of its `TABLES` and `FIGURES`."""

from benchmarks.papers import art, bws, csim, ga_bp, kohonen

PAPERS = {"bws": bws, "kohonen": kohonen, "ga_bp": ga_bp, "art": art, "csim": csim}
