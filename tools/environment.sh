# Sourced by the scripts beside it. `prepare EXTRAS` makes the project's environment, or brings it up to date.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${S1MON_VENV:-$root/.venv}

find_python() {
    for candidate in ${PYTHON:-} python3 python python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "s1mon needs Python 3.11 or later: install it, or name it in PYTHON." >&2
    return 2
}

prepare() {
    local extras=${1:-} python wanted
    local stamp=$venv/installed-${extras:-base}
    wanted="$root $(cksum <"$root/pyproject.toml")"
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    python=$(find_python)
    echo "Installing s1mon into $venv (once; about a minute)..." >&2
    if [ ! -x "$venv/bin/python" ]; then
        # Debian's Python comes without ensurepip; the machine's own pip then fills the environment.
        "$python" -m venv "$venv" >/dev/null 2>&1 || "$python" -m venv --clear --without-pip "$venv" >&2
    fi
    local pip=("$venv/bin/python" -P -m pip)
    "${pip[@]}" --version >/dev/null 2>&1 || pip=("$python" -P -m pip --python "$venv/bin/python")
    "${pip[@]}" install --quiet --disable-pip-version-check --editable "$root${extras:+[$extras]}" >&2
    echo "$wanted" >"$stamp"
}
