defaults: [nearest, _self_]

whitening: {dimensions: 160, shrinkage: 1.0, rivals: 10}
