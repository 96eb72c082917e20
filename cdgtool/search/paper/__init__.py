"""The algorithms of Irwin, Haber, Gal and Ziv, "Deep Neural Network Accelerated Implicit Filtering", as published.

They minimise one noisy number over real vectors, behind `ask` and `tell`. Algorithms and equations are numbered as in
the paper.
"""
