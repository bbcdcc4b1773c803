# What scripts/lint and scripts/reference add to environment.yml.
name: samplet
channels:
  - conda-forge
  - nodefaults
dependencies:
  - clang-format-14  # Other versions lay some lines out differently.
  - flake8
  - mypy
  - shellcheck
  - doxygen
