# The standalone library, from the package's own sources. Include this from the root, or run
#
#     make -f standalone/library.mk library library-wasm
#
# $(LIBRARY) is for this machine, and $(WASM_LIBRARY) for wasm32-wasi with SIMD128. Link the second with $(WASM_CC); a module
# that is built with -mexec-model=reactor must have `_initialize` called first, which fills the library's fixed tables.

PYTHON ?= python3
STANDALONE ?= build/standalone
# generate.py reads Cython's output, so its version is pinned. Zig brings Clang, a linker and a C library for WebAssembly.
CYTHON_VERSION := 3.3.2
ZIG_VERSION := 0.17.1
# A Python that has those two, if you would rather not have them installed under $(STANDALONE).
TOOLS_PYTHON ?= $(STANDALONE)/tools/bin/python
OWN_TOOLS := $(filter $(STANDALONE)/tools/bin/python,$(TOOLS_PYTHON))
HAS_CYTHON := $(if $(OWN_TOOLS),$(STANDALONE)/tools/cython-$(CYTHON_VERSION))
HAS_ZIG := $(if $(OWN_TOOLS),$(STANDALONE)/tools/ziglang-$(ZIG_VERSION))

LIBRARY := $(STANDALONE)/libsctcdec.a
WASM_LIBRARY := $(STANDALONE)/wasm32/libsctcdec.a
WASM_CC = $(TOOLS_PYTHON) -m ziglang cc -target wasm32-wasi -msimd128
WASM_AR = $(TOOLS_PYTHON) -m ziglang ar
# As in setup.py: multiply-adds are never fused, so that every build gives the same bits.
LIBRARY_FLAGS := -I. -O3 -g0 -ffp-contract=off -fno-math-errno -fno-strict-aliasing -fwrapv -ffunction-sections -fdata-sections
# For the native library. At -O3, or with tables for unwinding, sctcdec would pass 1 MB.
CFLAGS ?= -O2 -ftree-vectorize -fno-asynchronous-unwind-tables

SHARED_SOURCES := $(shell find sctcodec -name '*.c') standalone/sctcdec.c
LIBRARY_HEADERS := $(shell find sctcodec -name '*.h') $(addprefix standalone/,sctcdec.h library.h sha256.h)
GENERATED_FOLDER ?= $(STANDALONE)/generated

.PHONY: library library-wasm archive
library: $(LIBRARY) $(STANDALONE)/sctcdec.h
library-wasm: $(WASM_LIBRARY)

$(STANDALONE)/tools/bin/python:
	$(PYTHON) -m venv $(STANDALONE)/tools

$(STANDALONE)/tools/cython-% $(STANDALONE)/tools/ziglang-%: PIN = $(subst -,==,$(@F))
$(STANDALONE)/tools/cython-$(CYTHON_VERSION) $(STANDALONE)/tools/ziglang-$(ZIG_VERSION): | $(STANDALONE)/tools/bin/python
	$(TOOLS_PYTHON) -m pip install --quiet --disable-pip-version-check $(PIN)
	@touch $@

$(STANDALONE)/sctcdec.h: standalone/sctcdec.h
	@mkdir -p $(@D)
	cp $< $@

$(GENERATED_FOLDER)/sources.mk: standalone/generate.py $(shell find sctcodec -name '*.pyx' -o -name '*.pxd' -o -name 'model*.npz') $(HAS_CYTHON)
	$(TOOLS_PYTHON) standalone/generate.py $(@D)

LIBRARY_INPUTS := $(GENERATED_FOLDER)/sources.mk $(SHARED_SOURCES) $(LIBRARY_HEADERS)
# The generated files are known only once they are made, so each archive is built by a make of its own.
archive_with = @$(MAKE) --no-print-directory -f standalone/library.mk archive GENERATED_FOLDER=$(GENERATED_FOLDER) ARCHIVE=$@ \
	ARCHIVE_CC='$(1)' ARCHIVE_AR='$(2)' ARCHIVE_FLAGS='$(3)'

$(LIBRARY): $(LIBRARY_INPUTS)
	+$(call archive_with,$(CC),$(AR),-fPIC $(CFLAGS))

$(WASM_LIBRARY): $(LIBRARY_INPUTS) $(HAS_ZIG)
	+$(call archive_with,$(WASM_CC),$(WASM_AR),)

ifdef ARCHIVE
GENERATED := $(shell sed 's/.*:=//' $(GENERATED_FOLDER)/sources.mk)
OBJECTS := $(dir $(ARCHIVE))objects
ARCHIVED := $(SHARED_SOURCES:%.c=$(OBJECTS)/%.o) $(GENERATED:%=$(OBJECTS)/generated/%.o)
compile = @mkdir -p $(@D); echo "compiling $@"; $(ARCHIVE_CC) $(LIBRARY_FLAGS) $(ARCHIVE_FLAGS) -MMD -MF $(@:.o=.d) -c $< -o $@

archive: $(ARCHIVED)
	@rm -f $(ARCHIVE)
	@$(ARCHIVE_AR) qcs $(ARCHIVE) $^

$(OBJECTS)/generated/%.o: $(GENERATED_FOLDER)/%.c
	$(compile)

$(OBJECTS)/%.o: %.c
	$(compile)

-include $(ARCHIVED:.o=.d)
endif
