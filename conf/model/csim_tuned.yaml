defaults: [csim, _self_]

segments: 6
overlap: 1
hidden: 384
rule: averaged
threshold: 1.0
epochs: 6
vote: sum
