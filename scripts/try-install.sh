#!/usr/bin/env bash
# Install a wheel, and then the last commit by git URL, into new environments, and run the ball.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

git clone --quiet "$checkout" source
"$checkout/.venv/bin/python" -m pip wheel --quiet --no-deps ./source
for origin in "file://$(echo "$scratch"/*.whl)" "git+file://localhost$checkout"; do
  rm -rf env ball.toml results
  "$checkout/.venv/bin/python" -m venv env
  env/bin/pip install --quiet "fsi-dolfinx @ $origin"
  env/bin/fsi-dolfinx init ball
  # Without the extra there is no DOLFINx, and the message must say how to get one.
  (env/bin/fsi-dolfinx check ball.toml 2>&1 || true) | grep -F '[wheels]'
  env/bin/pip install --quiet "fsi-dolfinx[wheels] @ $origin"
  env/bin/mpirun -n 2 env/bin/fsi-dolfinx run ball.toml -o results
  env/bin/fsi-dolfinx plot results
done
echo "Both installs ran the steel ball."
