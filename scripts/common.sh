# shellcheck shell=bash
# Shared by the set-up scripts. Changes to the project's root.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit
build_dir="${SAMPLET_BUILD_DIR:-build}"
conda_dir="$PWD/.conda"

# Takes --conda and --system out of a script's arguments, and leaves the others in `arguments`.
read_arguments() {
  arguments=()
  for argument in "$@"; do
    case "$argument" in
      --conda | --system) export SAMPLET_PACKAGES="${argument#--}" ;;
      *) arguments+=("$argument") ;;
    esac
  done
}

# One job per core, but no more than leave each compiler 1.5 GB.
job_count() {
  local cores available_kb
  cores=$(env -u OMP_NUM_THREADS nproc)
  available_kb=$(awk '/^MemAvailable:/ { print $2 }' /proc/meminfo)
  local fitting=$((available_kb / 1500000))
  echo "${CMAKE_BUILD_PARALLEL_LEVEL:-$((fitting < 1 ? 1 : fitting < cores ? fitting : cores))}"
}

# Open MPI refuses to run as root, or with more ranks than cores, unless it is told to.
allow_mpirun() {
  export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  export OMPI_MCA_rmaps_base_oversubscribe=1
}

# Where conda is only a function of the user's shell, a variable names the program.
conda_program() {
  local name
  for name in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
    type -P "$name" && return
  done
  return 1
}

is_debian_12() {
  [[ "$(grep -scxE 'ID=debian|VERSION_ID="12"' /etc/os-release)" == 2 ]]
}

# Prints where these groups of packages come from: conda or system.
package_source() {
  if [[ -n "${SAMPLET_PACKAGES:-}" ]]; then
    echo "$SAMPLET_PACKAGES"
  elif [[ -d "$conda_dir/conda-meta" ]] || ! is_debian_12; then
    echo conda
  elif ((EUID == 0)) || sudo --non-interactive true 2>/dev/null; then
    echo system
  elif conda_program >/dev/null; then
    echo conda
  elif type -P sudo >/dev/null || [[ -z "$(scripts/install-packages --missing "$@")" ]]; then
    echo system
  else
    echo conda
  fi
}

# Installs an environment file into .conda, unless that has been done since the file changed.
install_environment() {
  local file=$1 program action=create
  local installed="$conda_dir/installed-${file##*/}"
  cmp -s "$file" "$installed" && return
  if ! program=$(conda_program); then
    echo "Without root on Debian 12, Samplet takes its libraries from conda-forge." >&2
    echo "Put micromamba (a single file), mamba or conda on the PATH, and run this again." >&2
    exit 1
  fi
  if [[ -e "$conda_dir/installed-environment.yml" ]]; then
    action=update
  else
    rm -rf "$conda_dir"  # An interrupted first attempt leaves nothing that can be trusted.
  fi
  echo "Installing $file into $conda_dir" >&2
  CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
    "$program" env "$action" --quiet --prefix "$conda_dir" --file "$file"
  cp "$file" "$installed"
}

# Installs these groups of scripts/packages.txt, or their conda counterparts, and puts them to use.
provide() {
  case "$(package_source "$@")" in
    conda)
      install_environment environment.yml
      [[ " $* " != *" lint "* ]] || install_environment scripts/environment-lint.yml
      # A cluster's modules set these, and would bring in libraries from outside.
      unset CC CXX CPATH C_INCLUDE_PATH CPLUS_INCLUDE_PATH LIBRARY_PATH LD_LIBRARY_PATH PYTHONPATH \
        PKG_CONFIG_PATH CMAKE_PREFIX_PATH PETSC_DIR PETSC_ARCH HDF5_ROOT MPI_HOME BLA_VENDOR
      environment=$conda_dir
      set +u  # The packages' own activation scripts read unset variables.
      # shellcheck source=scripts/activate
      source scripts/activate --environment-only
      set -u
      ;;
    system)
      scripts/install-packages "$@"
      environment=
      if [[ -n "${CONDA_PREFIX:-}" ]]; then
        PATH=$(tr : '\n' <<<"$PATH" | grep -vxF "$CONDA_PREFIX/bin" | paste -sd:)
        unset CONDA_PREFIX
      fi
      export SAMPLET_PYTHON=/usr/bin/python3
      ;;
    *)
      echo "SAMPLET_PACKAGES must be conda or system, not '$SAMPLET_PACKAGES'." >&2
      exit 2
      ;;
  esac
}

# Runs CMake after `provide`. What it found among other packages must not stay in its cache.
configure() {
  local cache="$build_dir/CMakeCache.txt"
  if [[ -e "$cache" && "$(sed -n 's/^SAMPLET_ENVIRONMENT:PATH=//p' "$cache")" != "$environment" ]]
  then
    rm -rf "$cache" "$build_dir/CMakeFiles" "$build_dir/python"
  fi
  cmake -S . -B "$build_dir" "$@"
}
