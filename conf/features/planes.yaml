defaults: [handwriting, _self_]

gradients: {cells: 16, blur: 0.45, relative: false}
