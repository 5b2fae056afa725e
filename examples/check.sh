#!/usr/bin/env bash
# Install latentvol and the examples in a clean environment, and use each example part by name.
set -euo pipefail
examples=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m venv clean
PATH=$scratch/clean/bin:$PATH
unset PYTHONPATH
pip install --quiet "$examples/.." "$examples[test]"
pytest -p no:cacheprovider "$examples/tests"

echo "== a new plugin of each kind"
for kind in model filter summarizer regressor pricer estimator; do
    latentvol plugin new "new-$kind" --kind "$kind" >/dev/null
done
pip install --quiet ./new-*
pytest new-*/tests
latentvol plugin check model new-model
