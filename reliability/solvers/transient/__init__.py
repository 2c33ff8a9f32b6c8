"""R(t), A(t) and expected down hours, by the matrix exponential or by Laplace inversion."""
