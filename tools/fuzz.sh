#!/usr/bin/env bash
# Builds an instrumented copy of the package, and fuzzes it under AddressSanitizer and UBSan. Needs Linux, Clang and GCC.
#
#   tools/fuzz.sh seed                            small valid files, and those that the tests build, as a corpus
#   tools/fuzz.sh run --seconds 600 [TARGET...]   more CPU time for the targets, which go on from their corpus
#   tools/fuzz.sh report [--counts]               the inputs so far, and the lines that the corpus reaches
#   tools/fuzz.sh replay TARGET FILE...           saved inputs again
#   tools/fuzz.sh pytest tests/image              the tests under the sanitizers, which cover the encoders
#
# PYTHON is an interpreter that has the dependencies, setuptools, Cython and the extra `fuzz`. SCRATCH is the folder for
# the builds, the corpus and the counts; a later run rebuilds only what has changed. Give files by
# their absolute paths.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
python=$(realpath --no-symlinks "$(command -v "${PYTHON:-python3}")")
scratch=$(realpath --canonicalize-missing "${SCRATCH:-$root/build/fuzz}")

# build NAME COMMAND: the compiler's flags come last, to override those of setup.py.
build() {
    copy=$scratch/$1
    mkdir -p "$copy/notes"
    rm -rf "${copy:?}"/{sctcodec,tools,tests}
    tar -C "$root" --exclude='*.so' --exclude=__pycache__ -c \
        sctcodec tools tests samples plugins setup.py pyproject.toml README.md LICENSE | tar -C "$copy" -x
    printf '#!/bin/sh\n%s\n' "$2" > "$copy/compiler"
    chmod +x "$copy/compiler"
    echo "building in $copy" >&2
    # The cache knows the compiler by its path alone, so each set of flags has its own.
    cd "$copy"
    CC=$copy/compiler SCTCODEC_CYTHON_FLAGS=--line-directives SCTCODEC_BUILD_CACHE=cache/$(cksum < compiler | tr ' ' -) \
        "$python" setup.py build_ext --inplace > build.log 2>&1 || { tail -n 40 build.log >&2; exit 2; }
    export PYTHONPATH=$copy OPENBLAS_NUM_THREADS=1
}

sanitize() {
    # Releases are built with -fwrapv as a safety net, but it turns off the check for signed overflow, and no code may rely
    # on it: here an overflow is a failure. Comparisons are not traced, which is slow and no help behind a range coder.
    build sanitized 'exec clang "$@" -w -O2 -g1 -fno-wrapv -fsanitize=address,undefined,float-cast-overflow \
    -fno-sanitize-recover=all -fsanitize-coverage=inline-8bit-counters,pc-table'
    # Python itself is not instrumented, so the runtime is preloaded. That of atheris has libFuzzer in it.
    LD_PRELOAD=$("$python" -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so
    export LD_PRELOAD UBSAN_OPTIONS=print_stacktrace=1
    export ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:malloc_context_size=0:quarantine_size_mb=2:detect_stack_use_after_return=0
    ASAN_OPTIONS+=:allocator_release_to_os_interval_ms=-1:suppressions=$PWD/tools/fuzz/suppressions.txt
}

fuzzer() { "$python" -m tools.fuzz --folder "$scratch" "$@"; }

case "${1:-} ${2:-}" in
"seed "*)  # with the checkout's own build
    cd "$root"
    mkdir -p "$scratch/gathered"
    GATHERED=$scratch/gathered "$python" -m pytest -q -p tools.fuzz.gather tests/media tests/transforms/test_matrix_files.py
    fuzzer "$@" ;;
"report --counts")
    cd "$root"
    fuzzer "$@" ;;
"report "*)
    # A directive of Cython's is meant for one line, or its own code would count as ours. Notes get the module's name.
    build covered 'for each; do case $each in *.c) sed -i -e "/^#line .*[.]p[yx][xd]/{n;/[^\\]\$/a #line 1 \"cython\"" -e "}" "$each";; esac; done
        exec gcc "$@" -w -O0 --coverage -dumpbase "$PWD/notes/$(echo "$*" | grep -o "sctcodec[.][a-z_.0-9]*" | head -n 1)"'
    rm -f notes/*.gcda
    fuzzer "$@"
    "$python" -m tools.fuzz.report "$scratch" ;;
"pytest "*)
    sanitize
    "$python" -m "$@" --capture=sys ;;  # or a sanitizer's report would be lost with the process
*)
    sanitize
    fuzzer "$@" 2> >(grep -v '^INFO: Instrumenting' >&2) ;;
esac
