"""Kriging in samplet coordinates: the posterior covariance K_ZZ - K_ZX inv(A) K_XZ at sites Z."""

import numpy as np

import samplet

random = np.random.default_rng(1)
points, sites = random.random((1500, 2)), random.random((2000, 2))
values = np.sin(5 * points[:, 0]) * points[:, 1] + 0.3 * random.normal(size=len(points))
kernel, noise, tolerance = samplet.Exponential(0.3), 0.1, 1e-7

# The two trees need not have the same number of vanishing moments.
on_points, on_sites = samplet.Basis(points, 5), samplet.Basis(sites, 4)
a = samplet.compress(on_points, kernel, tolerance=tolerance).shift(noise)
cross = samplet.compress(on_points, kernel, tolerance=tolerance, rows=on_sites)
prior = samplet.compress(on_sites, kernel, tolerance=tolerance)

mean = cross @ a.solve(values, exact=True)
covariance = prior - (cross @ a.inverse()).multiply(cross.T, pattern=prior)
deviation = np.sqrt(covariance.diagonal())

print(f"mean at the first site: {mean[0]:.6f}")
print(f"deviation at the first site: {deviation[0]:.6f}")
print(f"relative error of the covariance: {covariance.kernel_error:.1e}")
