"""Draws Gaussian random fields on scattered points, as the covariance's square root times noise."""

import numpy as np

import samplet

random = np.random.default_rng(1)
points = random.random((1500, 2))
covariance = samplet.compress(samplet.Basis(points), samplet.Exponential([0.3, 0.03], angle=30),
                              tolerance=1e-5).shift(0.01)
root = covariance.power(0.5, tolerance=1e-4)
fields = root @ random.normal(size=(len(points), 400))

print(f"error of the root: {root.error:.1e}")
print(f"variance of the model: {covariance.diagonal().mean():.3f}")
print(f"variance of the draws: {fields.var():.3f}")
