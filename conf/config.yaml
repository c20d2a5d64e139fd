defaults:
  - _self_
  - data: base
  - features: gradients
  - model: bws
  - distortion: none
  - trainer: default
  - experiment: chinese_print
  - study: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

name: ${hydra:runtime.choices.experiment}
seed: 0
device: auto  # auto, cpu, cuda, cuda:N or mps
report: true  # write report.html; `charrec report FOLDER` makes a skipped one later
placements: false  # the model is for running print: `read` trusts the line recogniser for the letters that it knows
detector_only: false  # train only the text detector that `finder` describes, and write a file that holds it alone

# After the character classifier, train a line recogniser (a CTC network) of the model's own, for `charrec read`.
lines:
  steps: 0             # batches of lines; 0: the model reads with the shipped line recogniser as it is
  rate: 0.0015         # the peak learning rate; 3/8 of it is used if the data has nothing new to teach
  batch_size: 12       # rows of about thirty characters
  from_scratch: false  # instead of fine-tuning the shipped one, train a new one on every kind of synthetic print
  width: 16            # of such a new network: the channels of its first layer
  glyphs: []           # for such a new network: data sets of hand-printed characters, to write fields with
  alphabet: null       # the character set of its outputs; null: the shipped network's, or all that the generator draws
  pictures_as_font: true  # fine-tune on words that are written with the pictures of single characters in data.train

# Likewise, train a new text detector on synthetic pages.
finder:
  steps: 0            # batches of pages; 0: the model reads with the shipped detector
  rate: 0.006         # the peak learning rate
  batch_size: 12      # parts of pages, of 176 × 176 pixels
  width: 16           # the channels of its first layer
  extra_fonts: false  # also set the pages in the fonts of the `lines` extra
  glyphs: []          # data sets of hand-printed characters, to fill in forms with

# After the plain test, test again with pixels corrupted.
noise:
  levels: []        # shares of pixels, such as [0.1, 0.2]
  kind: flip        # flip, salt_and_pepper, or erase (which removes ink and adds none)
  copies: 5         # noisy copies of each test sample at each level
  after: normalize  # the feature step whose output is corrupted

# Last, train the rejection head, which lowers the confidence for what is no character of the set at all.
fit:
  samples: 8000  # of characters, and as many synthetic negatives; 0: skip this
  lenience: 2.5  # added to the log odds of being a character, since most pictures that people give are one
  printed: 0.0   # the share of those characters that are drawn from the packaged fonts, so that neat handwriting passes

# Under an optimising sweeper, such as Optuna's, a trial is run for each of these, and returns its mean accuracy.
trial:
  seeds: []  # such as [0, 1, 2]; []: just `seed`
  folds: []  # of trainer.folds, such as [0, 1, 2, 3, 4]; []: just trainer.fold

# `charrec benchmark` sets these.
benchmark:
  enabled: false  # give each job a process of its own, and measure its speed of prediction and its memory
  profile: false  # afterwards, write a torch.profiler trace of a few batches of each stage

hydra:
  job:
    name: train
  output_subdir: null  # charrec writes .hydra itself, once it knows that this loses no other run's
  run:
    dir: outputs/${hydra:runtime.choices.experiment}/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/sweeps/${now:%Y-%m-%d_%H-%M-%S_%f}
  callbacks:
    notices:
      _target_: charrec.job.SweepNotices
  help:
    template: |
      usage: charrec train [-m] [experiment=NAME] [KEY=VALUE ...]
             charrec train --resume RUN_OR_SWEEP_FOLDER

        charrec train experiment=korean_print
        charrec train data.train=MyFont.ttf data.characters=digits
        charrec train experiment=cnn data.train=scans/ data.test=more-scans/
        charrec train -m experiment=bws_paper seed=0,1,2
        charrec train -m study=art_vigilance

      Groups, chosen as GROUP=OPTION:

      $APP_CONFIG_GROUPS
      Settings, changed as KEY=VALUE:

      $CONFIG
      Hydra's own flags: --hydra-help
