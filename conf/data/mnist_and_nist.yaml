# The data of the shipped `handwriting` model. docs/handwriting.md says where to get it.
defaults: [base, _self_]

train: [data/mnist, data/nist_capitals]
test: [data/mnist, data/nist_capitals]
credit: MNIST, by LeCun, Cortes and Burges; NIST Special Database 19, by Grother
