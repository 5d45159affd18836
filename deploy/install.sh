#!/usr/bin/env bash
# Installs or upgrades gridkeeper as a systemd service, on Raspberry Pi OS or Debian 12 and later.
# From a checkout it uses the package index, and from a bundle it needs no network. --help lists the options.
#
#   sudo deploy/install.sh                 for real
#   deploy/install.sh --prefix DIR         under DIR, with no change to packages, users or services
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

if ! python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "gridkeeper needs Python 3.11 or later, as Debian 12 has." >&2
    exit 2
fi
if [ "$(getconf LONG_BIT)" != 64 ]; then
    echo "gridkeeper's solvers need a 64-bit system. Use the 64-bit Raspberry Pi OS." >&2
    exit 2
fi
if [ -e "$here/bundle.json" ] || [ -e "$here/wheels" ]; then
    if ! (cd "$here" && sha256sum --check --quiet --strict SHA256SUMS >&2); then
        echo "$here: the bundle is damaged or incomplete. Copy it again." >&2
        exit 2
    fi
fi
exec python3 -B "$here/installer" "$@"
