#!/usr/bin/env bash
# Fuzzes the standalone library under AddressSanitizer, UBSan and LeakSanitizer. Needs Clang with libFuzzer and, for 32
# bits, the i386 C and C++ libraries (on Debian: libclang-rt-dev, libc6-dev-i386, lib32stdc++-12-dev).
#
#   tools/fuzz/library.sh 64|32 container|basis|file|converters INPUTS [libFuzzer's options]
#
# PYTHON is an interpreter that has the package and Cython. SCRATCH is the folder for the builds and the corpus.
set -euo pipefail
cd "$(dirname "$0")/../.."
bits=$1 target=$2 inputs=$3 python=${PYTHON:-python3} scratch=${SCRATCH:-build/fuzz/library}
shift 3

# -fwrapv would hide signed overflow, on which no code may rely. Comparisons are not traced, which is slow and no help
# behind a range coder.
flags="-m$bits -msse2 -mfpmath=sse -O2 -g1 -fno-wrapv -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
flags+=" -fsanitize-coverage=inline-8bit-counters,pc-table"
make --silent -j2 -f standalone/library.mk library TOOLS_PYTHON="$python" STANDALONE="$scratch/$bits" \
    GENERATED_FOLDER=build/standalone/generated CC=clang CFLAGS="$flags" > /dev/null
fuzzer=$scratch/$bits/fuzzer longest=1500
if [[ $target == converters ]]; then
    fuzzer+=-converters longest=30000  # room for a colour profile
    clang -I. -Istandalone $flags -fsanitize=fuzzer tools/fuzz/converters.c standalone/convert/*.c "$scratch/$bits/libsctcdec.a" -o "$fuzzer"
elif [[ tools/fuzz/library.c -nt $fuzzer || $scratch/$bits/libsctcdec.a -nt $fuzzer ]]; then
    clang -I. $flags -c tools/fuzz/library.c -o "$fuzzer.o"
    clang $flags -fsanitize=fuzzer "$fuzzer.o" "$scratch/$bits/libsctcdec.a" -o "$fuzzer" \
        -Wl,--wrap=malloc,--wrap=calloc,--wrap=sct_damaged
fi
[[ -d $scratch/corpus ]] || "$python" -m tools.fuzz.library_seeds "$scratch/corpus"

export FUZZ_TARGET=$target UBSAN_OPTIONS=print_stacktrace=1
export ASAN_OPTIONS=allocator_may_return_null=1:malloc_context_size=0:quarantine_size_mb=2:allocator_release_to_os_interval_ms=-1
exec "$fuzzer" -runs="$inputs" -max_len=$longest -timeout=60 -artifact_prefix="$scratch/" -verbosity=0 -print_funcs=0 -print_final_stats=1 \
    "$@" "$scratch/corpus/$target"
