# The five papers' claims, which `charrec reproduce` checks. This is data for that command, and no Hydra config.
#
# A study is a sweep of `charrec train`. It takes those of its `data` sets that are found, and is otherwise synthetic.
# A claim's `measure` is a function in charrec/papers/measures.py, which gives one value for each seed of its study.
# The claim holds if their mean lies in the range `holds`, and holds in part if it lies in `holds_in_part`.
# A claim that `needs` a data set is not judged without it.
#
# The ranges follow one rule, and a result that is better than the paper's always holds.
#   An accuracy holds up to 2 points under the paper's, and in part up to 10. Above 99%, these are 0.5 and 2 points.
#   A count or a ratio holds within a fifth of the paper's, and in part within a factor of two.
#   A gain of no stated size holds from 2 points up, and in part from 0.5.

data:
  common_hanzi:
    files: {data.characters: charsets/common_hanzi_3500.txt}
    how: Write the 1988 list of 3,500 common Hanzi one to a line, in UTF-8.
    synthetic: true
  letter_moments:
    files: {data.train: letter_moments/train.txt, data.test: letter_moments/test.txt}
    how: These are the two tables of 100 rows that Chen Wei and Victor Clement published with their report's code.
  hwdb160:
    files: {data.train: hwdb160/train.npz, data.test: hwdb160/test.npz}
    how: >-
      Take 160 classes of CASIA-HWDB (http://www.nlpr.ia.ac.cn/databases/handwriting/Download.html), with at least 70
      training pictures of each, and save each part's `images` and `labels` with numpy.savez. The paper used HCL2000.
  frequent_hangul:
    files: {data.characters: charsets/frequent_hangul_500.txt}
    how: Write the 500 commonest syllables of the Sejong corpus one to a line, in UTF-8.
    synthetic: true
  korean_fonts:
    test_fonts: [NanumGothic.ttf, NanumMyeongjo.ttf, UnBatang.ttf, UnDotum.ttf]
    how: Debian's packages fonts-nanum and fonts-unfonts-core install them.
    synthetic: true

papers:
  bws:
    title: Blocked Winner Sequence, by Wang, Zhang and Wang
    studies:
      noise: {overrides: [experiment=bws_paper, seed=range(3)], data: [common_hanzi]}
    claims:
      - {claim: "Accuracy on 3,500 clean Hanzi", source: Table 1, study: noise, measure: rate,
         published: 100, unit: "%", holds: [99.5, 100], holds_in_part: [98, 100]}
      - {claim: Accuracy with 10% noise, source: Table 1, study: noise, measure: rate, arguments: {noise: 0.1},
         published: 99.897, unit: "%", holds: [99.397, 100], holds_in_part: [97.897, 100]}
      - {claim: Accuracy with 20% noise, source: Table 1, study: noise, measure: rate, arguments: {noise: 0.2},
         published: 93.274, unit: "%", holds: [91.274, 100], holds_in_part: [83.274, 100]}
      - {claim: Pairs of codes over 100 apart, source: Figure 6, study: noise, measure: distant_codes,
         arguments: {distance: 100}, published: 90, unit: "%", holds: [88, 100], holds_in_part: [80, 100]}

  kohonen:
    title: A Kohonen map of moments, by Wei and Clement
    studies:
      final: {overrides: [experiment=kohonen_paper, seed=range(10)], data: [letter_moments]}
      steps: {overrides: [study=kohonen_steps], data: [letter_moments]}
      radius: {overrides: [study=kohonen_radius], data: [letter_moments]}
      rate: {overrides: [study=kohonen_rate], data: [letter_moments]}
      size: {overrides: [study=kohonen_size], data: [letter_moments]}
    claims:
      - {claim: Accuracy on ten letters, source: Table 3, study: final, measure: rate, needs: [letter_moments],
         published: 82, unit: "%", holds: [80, 100], holds_in_part: [72, 100]}
      - {claim: Errors that fall on n and x, source: Table 3, study: final, measure: error_share,
         arguments: {labels: [n, x]}, needs: [letter_moments],
         published: 83.3, unit: "%", holds: [66.7, 100], holds_in_part: [41.7, 100]}
      - {claim: "N = 1,000 against the best N", source: Figure 3a, study: steps, measure: gap_to_best,
         arguments: {key: steps, value: 1000}, needs: [letter_moments],
         published: 0, unit: points, holds: [-2, 0], holds_in_part: [-10, 0]}
      - {claim: D0 = 30 against the best D0, source: Figure 3b, study: radius, measure: gap_to_best,
         arguments: {key: radius, value: 30}, needs: [letter_moments],
         published: 0, unit: points, holds: [-2, 0], holds_in_part: [-10, 0]}
      # The paper shows this in a picture, so it is judged as its accuracy is.
      - {claim: Letters beside their like on the map, source: Figure 6, study: final, measure: like_neighbors,
         needs: [letter_moments], published: most, unit: "%", holds: [80, 100], holds_in_part: [72, 100]}

  ga_bp:
    title: GA-BP, by Chen, Huang, Cheng and Xu
    studies:
      # These are the preset's 5,250 steps in shorter epochs, so that the error is known after every 25 steps.
      arms:
        overrides: [study=ga_against_bp, data.per_class=70, model.epochs=210, model.max_steps=5250, seed=range(3)]
        data: [hwdb160]
    claims:
      # The paper's 1,200 iterations against 143. It does not say when training stops, so ours count to a fixed error.
      - {claim: The GA's saving in steps of BP, source: Table I, study: arms, measure: saving_in_steps,
         published: 8.4, unit: "×", holds: [6.7, .inf], holds_in_part: [4.2, .inf]}
      # Its own table shows a loss of 4.2 points.
      - {claim: The GA's gain in accuracy, source: Conclusion, study: arms, measure: gain, needs: [hwdb160],
         arguments: {key: generations, value: 100, baseline: 0},
         published: a gain, unit: points, holds: [2, 100], holds_in_part: [0.5, 100]}
      - {claim: Accuracy of plain BP, source: Table I, study: arms, measure: rate, needs: [hwdb160],
         arguments: {generations: 0}, published: 89.6, unit: "%", holds: [87.6, 100], holds_in_part: [79.6, 100]}
      - {claim: Accuracy with the GA, source: Table I, study: arms, measure: rate, needs: [hwdb160],
         arguments: {generations: 100}, published: 85.4, unit: "%", holds: [83.4, 100], holds_in_part: [75.4, 100]}

  art:
    title: An ART1 hierarchy, by Woo, Kim, Lee and Lee
    studies:
      fonts:
        overrides: [experiment=art_paper, "data.test_sizes=[32,48]", seed=range(3)]
        data: [frequent_hangul, korean_fonts]
      vigilance: {overrides: [study=art_vigilance, seed=range(3)], data: [frequent_hangul]}
    claims:
      - {claim: Categories of stage 1, source: Table 1, study: vigilance, measure: statistic,
         arguments: {name: rough_categories, rough_vigilance: 0.8},
         published: 17, holds: [13.6, 20.4], holds_in_part: [8.5, 34]}
      - {claim: Their growth above a vigilance of 0.8, source: Figure 4, study: vigilance, measure: growth,
         arguments: {name: rough_categories, key: rough_vigilance, value: 1.0, baseline: 0.8},
         published: 1, unit: "×", holds: [0.8, 1.2], holds_in_part: [0.5, 2]}
      - {claim: Stage 1's accuracy on unseen fonts, source: Table 2, study: fonts, measure: rate, needs: [korean_fonts],
         arguments: {name: rough_accuracy}, published: 99, unit: "%", holds: [97, 100], holds_in_part: [89, 100]}
      # The text says 96%, which is stage 2's mean. The product of the table's two stages is 95%.
      - {claim: Both stages' accuracy on unseen fonts, source: Table 2, study: fonts, measure: rate,
         needs: [korean_fonts], published: 95, unit: "%", holds: [93, 100], holds_in_part: [85, 100]}

  csim:
    title: Column-wise segmentation, by Mandal and Manna
    # The paper does not say how it distorts a letter, so there is a study for each interpretation.
    studies:
      cells: {overrides: [study=csim_distortion]}
      pixels: {overrides: [study=csim_distortion, noise.after=normalize]}
      erased: {overrides: [study=csim_distortion, noise.after=normalize, noise.kind=erase]}
    claims:
      - {claim: Identified with 40% of cells flipped, source: Table 12, study: cells, measure: rate,
         arguments: {noise: 0.4, direction: columns},
         published: 100, unit: "%", holds: [99.5, 100], holds_in_part: [98, 100]}
      - {claim: Identified with 40% of ink erased, source: Table 12, study: erased, measure: rate,
         arguments: {noise: 0.4, direction: columns},
         published: 100, unit: "%", holds: [99.5, 100], holds_in_part: [98, 100]}
      - {claim: "Epochs to converge, or else 20", source: Section 4, study: cells, measure: epochs,
         arguments: {stage: perceptrons, direction: columns}, published: 3, holds: [0, 3.6], holds_in_part: [0, 6]}
      - {claim: "Columns' gain over rows, at 20% flipped", source: Conclusion, study: cells, measure: gain,
         arguments: {key: direction, value: columns, baseline: rows, noise: 0.2},
         published: a gain, unit: points, holds: [2, 100], holds_in_part: [0.5, 100]}
