# SPDX-License-Identifier: GPL-2.0-only
# Debian's tools read the version from there, so everything else does too.
VERSION := $(shell sed -n '1s/^[^(]*(\([^)]*\)).*/\1/p' debian/changelog)

PREFIX ?= /usr/local
DESTDIR ?=
SBINDIR ?= $(PREFIX)/sbin
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSCONFDIR ?= /etc

CLANG ?= clang
BPFTOOL ?= $(or $(shell command -v bpftool),/usr/sbin/bpftool)
CFLAGS ?= -O2 -g -fstack-protector-strong -D_FORTIFY_SOURCE=2
LDFLAGS ?= -Wl,-z,relro,-z,now
BUILD ?= build
GEN := $(BUILD)/gen

WARNINGS := -Wall -Wextra -Wshadow -Wmissing-prototypes -Wformat=2 $(if $(WERROR),-Werror)
BASE_FLAGS := -std=gnu11 -D_GNU_SOURCE -DBGPSIEVE_VERSION='"$(VERSION)"' -Iinclude -Iagent \
	-isystem $(GEN)
# Vectorised, the checker reloads narrow fields as wide ones, and stalls on every attribute.
TUNING := -fno-tree-slp-vectorize
# Where Debian keeps asm/types.h. From version 16 on, clang gives only its own name for the machine.
MULTIARCH := $(shell $(CC) -print-multiarch 2>/dev/null || \
	$(CC) -dumpmachine | sed -E 's/-(pc|unknown)-/-/; s/^i.86/i386/; s/^armv[^-]*/arm/')
BPF_FLAGS := -target bpf -mcpu=v3 -std=gnu11 -O2 -g -Wall -Wextra $(if $(WERROR),-Werror) \
	-fdebug-prefix-map=$(CURDIR)=. -Iinclude \
	-idirafter /usr/include/$(MULTIARCH)
CORE_LIBS := -lnettle -ljansson -lpcap -lz -lbz2 -llzma -lzstd
LIBS := $(CORE_LIBS) -lbpf -lmnl -lseccomp -lmicrohttpd -lncursesw -ltinfo

SOURCES := $(sort $(wildcard agent/*/*.c))
PARSER := $(GEN)/grammar.c $(GEN)/lexer.c
# $(call objects,DIRECTORY,SOURCES): the sources' objects and the parser's.
objects = $(patsubst %.c,$1/%.o,$2) $(patsubst $(GEN)/%.c,$1/gen/%.o,$(PARSER))

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all install uninstall clean

all: $(BUILD)/bgpsieve

$(BUILD)/bgpsieve: $(call objects,$(BUILD)/obj,$(SOURCES))
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS) $(LDLIBS)

# $(call compile_rules,DIRECTORY,COMPILER AND FLAGS). Generated code gets no warnings of ours.
define compile_rules
$1/%.o: %.c Makefile debian/changelog
	@mkdir -p $$(@D)
	$2 $$(BASE_FLAGS) $$(WARNINGS) -MMD -MP -c -o $$@ $$<
$1/gen/%.o: $(GEN)/%.c $(GEN)/grammar.c Makefile
	@mkdir -p $$(@D)
	$2 $$(BASE_FLAGS) -MD -MP -c -o $$@ $$<
$1/agent/kernel/loader.o: $(GEN)/bgpsieve.skel.h
$1/agent/migrate/carry.o: $(GEN)/carry.skel.h
endef
$(eval $(call compile_rules,$(BUILD)/obj,$$(CC) $(TUNING) $$(CPPFLAGS) $$(CFLAGS)))

vpath %.bpf.c bpf tests/bench
$(GEN)/%.bpf.o: %.bpf.c Makefile
	@mkdir -p $(@D)
	$(CLANG) $(BPF_FLAGS) -MMD -MP -MT $@ -c -o $@.full $<
	$(BPFTOOL) gen object $@ $@.full

$(GEN)/%.skel.h: $(GEN)/%.bpf.o
	(echo '/* NOLINTBEGIN */' && $(BPFTOOL) gen skeleton $< name $* && echo '/* NOLINTEND */') > $@

$(GEN)/grammar.c: agent/config/grammar.y
	@mkdir -p $(@D)
	bison -Wall --header=$(GEN)/grammar.h -o $@ $<

$(GEN)/lexer.c: agent/config/lexer.l
	@mkdir -p $(@D)
	flex -o $@ $<

clean:
	rm -rf $(BUILD)

-include packaging/install.mk
-include tests/tests.mk
-include $(wildcard $(addprefix $(BUILD)/,*/agent/*/*.d */tests/*/*.d */gen/*.d gen/*.d))
