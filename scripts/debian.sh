#!/bin/sh
# The tests, long studies too, on Debian 13's own DOLFINx 0.9 and Open MPI.
# The Dockerfile and the chroot both run it.
#   debian.sh install          as root: the packages
#   debian.sh test [OPTIONS]   pytest, whose parallel tests call mpirun themselves
set -eu
cd "$(dirname "$0")/.."
case "${1:-}" in
  install)
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      gcc python3-dev python3-dolfinx-real python3-dolfinx openmpi-bin python3-gmsh python3-h5py \
      python3-hypothesis python3-matplotlib python3-meshio python3-numba python3-psutil \
      python3-pydantic python3-pytest python3-pytest-xdist python3-rich python3-scipy \
      python3-setuptools python3-threadpoolctl python3-vtk9 >/dev/null
    ;;
  test)
    shift
    exec python3 -m pytest --numprocesses 2 "$@"
    ;;
  *)
    echo "usage: $0 install | test [pytest options]" >&2
    exit 2
    ;;
esac
