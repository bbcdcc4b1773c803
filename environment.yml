# All that Samplet needs to build, run and pass its tests, without root. scripts/quickstart and
# scripts/test make this environment themselves. scripts/packages.txt is its Debian counterpart.
name: samplet
channels:
  - conda-forge
  - nodefaults
dependencies:
  # The build.
  - c-compiler
  - cxx-compiler
  - cmake
  - make
  - pkg-config
  - ccache
  - mpich
  - petsc=*=real*
  - slepc=*=real*
  - mumps-mpi
  - openblas=*=openmp*  # Only this build stays serial inside Samplet's threads.
  - liblapacke
  - metis
  - hdf5=*=mpi_mpich*
  - libnetcdf
  - libutf8proc
  - zlib
  - libhwy
  - libboost-headers
  - yaml-cpp
  - cli11
  - fmt
  - fast_float
  - nanoflann
  - muparser
  - nlohmann_json
  - proj
  - libtiff
  - geotiff

  # Reading results, and the plot scripts.
  - python
  - numpy
  - scipy
  - h5py
  - matplotlib-base
  - pyyaml

  # The Python module.
  - pip
  - setuptools
  - wheel
  - pybind11

  # The tests and the benchmark.
  - gtest
  - gmock
  - graphblas
  - netcdf4
  - xarray
  - gdal
  - pandas
  - scikit-learn
  - mpi4py
  - petsc4py
