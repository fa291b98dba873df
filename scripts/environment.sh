# Sourced by the other scripts: `use_environment FOLDER [EXTRAS]` sets $python to the interpreter
# of a virtual environment that holds this checkout, creating or refreshing it as needed.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
  local candidate
  for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  echo "netclust needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
  return 1
}

# An environment keeps its programs in Scripts on Windows, where Git Bash runs these scripts.
case $OSTYPE in msys* | cygwin*) programs=Scripts ;; *) programs=bin ;; esac

use_environment() {
  local folder="$root/$1" target=".${2:+[$2]}" wanted base
  python="$folder/$programs/python"
  wanted="$root${2:+[$2]} $(cksum <"$root/pyproject.toml")"
  if [ -x "$python" ] && [ "$(cat "$folder/installed" 2>/dev/null)" = "$wanted" ]; then
    return
  fi
  echo "Setting up $folder. This takes a minute or two, once." >&2
  if ! "$python" -m pip --version >/dev/null 2>&1; then
    base=$(find_python)
    "$base" -m venv --clear "$folder"
  fi
  (cd "$root" && "$python" -m pip install --quiet --disable-pip-version-check --editable "$target") >&2
  echo "$wanted" >"$folder/installed"
}
