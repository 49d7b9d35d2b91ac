#!/usr/bin/env bash
# Install the checkout that holds this file into ~/bsnet-env, with any further packages named.
# Ray refuses a node whose Python differs even in the last digit, so both versions are exact.
set -euo pipefail

python_version=${BSNET_PYTHON:-3.12.11}
ray_version=2.61.0
checkout=$(cd "$(dirname "$0")/.." && pwd)
venv=$HOME/bsnet-env

export PATH=$PATH:$HOME/.local/bin
command -v uv >/dev/null || curl -LsSf https://astral.sh/uv/install.sh | sh

uv venv --no-project --allow-existing --python "$python_version" "$venv"
# Without bytecode, every actor would compile its imports anew.
uv pip install --python "$venv" --compile-bytecode --reinstall-package bsnet \
    "ray[default]==$ray_version" "$checkout" "$@"

# Compile the central solver. A machine that did so in a sweep would miss a short one, and its
# unfinished work would be cancelled each time. A failure here only costs that.
"$venv/bin/bsnet" compile >/dev/null || true

# The launcher runs its commands in a shell that reads this file.
on_path="export PATH=\"$venv/bin:\$PATH\""
grep -qsxF "$on_path" ~/.bashrc || echo "$on_path" >>~/.bashrc
