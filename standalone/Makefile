# `make standalone` runs this from the root. It builds the front ends on the library of library.mk.
.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
include standalone/library.mk

runs = $(shell $(1) > /dev/null 2>&1 && echo yes)
ifeq ($(call runs,$(CC) -E -include stdio.h -x c /dev/null),)
$(error the standalone decoders need a C compiler with the C library's headers, and `$(CC)` is not one)
endif
ifneq ($(OWN_TOOLS),)
ifeq ($(call runs,$(PYTHON) -c 'import ensurepip; import sys; sys.exit(sys.hexversion < 0x30E0000)'),)
$(error the standalone decoders are built with Python 3.14 or later and its venv module, and `$(PYTHON)` is not that; set PYTHON)
endif
endif

VERSION := $(shell sed -n 's/^__version__ = //p' sctcodec/version.py)
CONVERTERS := $(wildcard standalone/convert/*.c)
FRONT_FLAGS := -I. -Istandalone -O2 -g0 -ffp-contract=off -fno-math-errno -fno-strict-aliasing -fwrapv
UNUSED_CODE := $(if $(filter Darwin,$(shell uname)),-dead_strip,--gc-sections)
EXPORTS := realloc free open_so_far convert_file $(addprefix sctcdec_,open close describe metadata metadata_name read_image read_frames)
SCRIPTS := $(addprefix standalone/web/,engine.js packaging.js api.js tags.js)

.PHONY: all
all: library $(addprefix $(STANDALONE)/,sctcdec example.c sctcodec.wasm sctcodec.mjs sctcodec.d.mts package.json viewer.html)
	@echo "built in $(STANDALONE): sctcdec, libsctcdec.a, sctcodec.mjs with sctcodec.wasm, and viewer.html"

$(STANDALONE)/sctcdec: standalone/command.c $(CONVERTERS) standalone/convert/convert.h sctcodec/version.py $(LIBRARY)
	$(CC) $(FRONT_FLAGS) -Wall $(CFLAGS) -DVERSION='$(VERSION)' $(filter %.c %.a,$^) $(LDFLAGS) -lm -Wl,$(UNUSED_CODE) -s -o $@

$(STANDALONE)/sctcodec.wasm: $(wildcard standalone/web/*.c) $(CONVERTERS) standalone/convert/convert.h $(WASM_LIBRARY)
	$(WASM_CC) $(FRONT_FLAGS) -mexec-model=reactor $(filter %.c %.a,$^) $(EXPORTS:%=-Wl,--export=%) -Wl,-z,stack-size=1048576 -s -o $@

# The scripts share one scope, so joining them needs no bundler.
$(STANDALONE)/sctcodec.mjs: $(SCRIPTS) | $(STANDALONE)/sctcdec.h
	cat $^ > $@

$(STANDALONE)/viewer.html: standalone/web/inline.py $(addprefix $(STANDALONE)/sctcodec.,mjs wasm) $(wildcard standalone/web/viewer.*)
	$(TOOLS_PYTHON) $(wordlist 1,3,$^) > $@

$(STANDALONE)/package.json: standalone/web/package.json sctcodec/version.py | $(STANDALONE)/sctcdec.h
	sed 's/"0.0.0"/$(VERSION)/' $< > $@

$(STANDALONE)/sctcodec.d.mts: standalone/web/sctcodec.d.mts | $(STANDALONE)/sctcdec.h
	cp $< $@

$(STANDALONE)/example.c: standalone/example.c | $(STANDALONE)/sctcdec.h
	cp $< $@
