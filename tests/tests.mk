# SPDX-License-Identifier: GPL-2.0-only
# Included by the top Makefile.

PYTHON ?= /usr/bin/python3
JOBS ?= $(shell nproc)
FUZZ_SECONDS ?= 5
export BGP_DATA := $(abspath $(or $(BGP_DATA),../shared/data))
export BUILD
export PATH := $(PATH):/usr/sbin:/sbin
export PYTHONDONTWRITEBYTECODE := 1

SANITIZE := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -Itests
$(eval $(call compile_rules,$(BUILD)/san,$$(CC) $(SANITIZE)))
$(eval $(call compile_rules,$(BUILD)/fuzz,$(CLANG) $(SANITIZE) -fsanitize=fuzzer-no-link))

LIBRARY := $(filter-out agent/cli/%,$(SOURCES))
SUPPORT := $(wildcard tests/support/*.c)
programs = $(patsubst tests/$1/%.c,$(BUILD)/tests/%,$(wildcard tests/$1/*.c))
UNIT := $(call programs,unit)
SIMULATION := $(BUILD)/tests/simulation
SIM_SOURCES := $(wildcard tests/sim/*.c)
# The engine's calls that tests/sim answers itself.
SIM_WRAPS := ${shell sed -n 's/^STAND_IN([^,]*, *\([a-z_]*\),.*/-Wl,--wrap=\1/p' $(SIM_SOURCES)}
KERNEL_UNIT := $(call programs,bpf)
FUZZERS := $(call programs,fuzz)
PURE := $(filter-out agent/keeper/% agent/engine/% agent/kernel/% agent/migrate/%,$(LIBRARY))

$(BUILD)/san/lib.a: $(call objects,$(BUILD)/san,$(LIBRARY) $(SUPPORT))
$(BUILD)/fuzz/lib.a: $(call objects,$(BUILD)/fuzz,$(PURE) $(SUPPORT))
$(BUILD)/obj/lib.a: $(call objects,$(BUILD)/obj,$(LIBRARY) $(SUPPORT))
$(BUILD)/%/lib.a:
	rm -f $@ && $(AR) qcs $@ $^

$(BUILD)/obj/tests/%.o: CPPFLAGS += -Itests
$(UNIT): $(BUILD)/tests/%: $(BUILD)/san/tests/unit/%.o $(BUILD)/san/lib.a
$(KERNEL_UNIT): $(BUILD)/tests/%: $(BUILD)/san/tests/bpf/%.o $(BUILD)/san/lib.a
$(SIMULATION): $(SIM_SOURCES:%.c=$(BUILD)/san/%.o) $(BUILD)/san/lib.a
$(SIMULATION) $(SIMULATION)_optimised $(SIMULATION)_stores: LIBS += $(SIM_WRAPS)
$(UNIT) $(KERNEL_UNIT) $(SIMULATION):
	@mkdir -p $(@D)
	$(CC) $(SANITIZE) -o $@ $^ $(LIBS) -lcmocka

$(FUZZERS): $(BUILD)/tests/%: $(BUILD)/fuzz/tests/fuzz/%.o $(BUILD)/fuzz/lib.a
	@mkdir -p $(@D)
	$(CLANG) $(SANITIZE) -fsanitize=fuzzer -o $@ $^ $(CORE_LIBS)

.PHONY: test unit bpf-unit fuzz integration soak bench bench-programs demo lint need-root

# Packages first, in a make of their own, since even the rules below need the tools.
test: need-root
	tests/install-packages build test
	$(MAKE) -j$(JOBS) all $(UNIT) $(SIMULATION) $(SIMULATION)_stores $(KERNEL_UNIT) $(FUZZERS)
	$(MAKE) unit bpf-unit fuzz integration

unit: $(UNIT) $(SIMULATION) $(SIMULATION)_stores
	tests/run-cmocka $^

# The long run, without the sanitizers.
.PHONY: simulate
simulate: $(SIMULATION)_optimised $(SIMULATION)_stores
	for program in $^; do SIM_COUNT=$(or $(SIM_COUNT),1000000) $$program || exit; done
$(SIMULATION)_optimised: $(SIM_SOURCES:%.c=$(BUILD)/obj/%.o) $(BUILD)/obj/lib.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS) -lcmocka

# With a call before each store of the stream logic, at which the agent may be killed.
$(eval $(call compile_rules,$(BUILD)/stores,$(CLANG) -O2 -g \
	-fsanitize-coverage=func -fsanitize-coverage=trace-stores))
STORES_SOURCES := tests/sim/main.c $(wildcard agent/stream/*.c) \
	$(addprefix agent/engine/,flows.c gates.c intake.c)
$(BUILD)/stores/tests/sim/main.o: BASE_FLAGS += -Itests -DSIM_STORES
$(SIMULATION)_stores: $(STORES_SOURCES:%.c=$(BUILD)/stores/%.o) \
		$(patsubst %.c,$(BUILD)/obj/%.o,$(filter-out %/main.c,$(SIM_SOURCES))) $(BUILD)/obj/lib.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -no-pie -o $@ $^ $(LIBS) -lcmocka

bpf-unit: need-root $(KERNEL_UNIT)
	tests/run-cmocka $(KERNEL_UNIT)

fuzz: $(FUZZERS)
	tests/fuzz/run $(FUZZ_SECONDS) $^

integration: all $(GEN)/baseline.bpf.o
	cd tests && $(PYTHON) -m pytest -q -n $$(($(JOBS) + 1)) $(PYTEST_FLAGS)

# The tests that meet a routing daemon, against those of Debian 13 and its backports.
CURRENT_TESTS = $(addprefix live/test_,$(addsuffix .py,routers differential differential_malformed \
	identity real_speakers refresh_examples best_paths fillers like_bird vpn_border oad \
	reset_cases mutated lab))
.PHONY: test-current current-daemons
current-daemons:
	tests/unpack-debian trixie-backports $(BUILD)/current frr/trixie bird3 openbgpd gobgpd
test-current: need-root
	tests/install-packages build test
	$(MAKE) -j$(JOBS) all current-daemons
	cd tests && LAB_DAEMON_ROOT=$(abspath $(BUILD)/current) $(PYTHON) -m pytest -q \
		-n $$(($(JOBS) + 1)) $(CURRENT_TESTS) $(PYTEST_FLAGS)

# The releases' binaries, for guests, which cannot write to the tree.
.PHONY: released
released:
	cd tests && $(PYTHON) -c 'from lab.release import *; list(map(build, COMMITS))'

include tests/kernel.mk

.PHONY: test-boot
test-boot: need-root
	tests/install-packages build test kernel boot
	cd tests && $(PYTHON) -m pytest -v -x boot $(PYTEST_FLAGS)

.PHONY: test-image
test-image: need-root
	tests/install-packages build test image
	$(MAKE) -j$(JOBS) all released
	tests/image/build $(BUILD)/image
	cd tests && $(PYTHON) -m pytest -v image $(PYTEST_FLAGS)

# Debian 13's compilers and libraries. Linux 6.1 too must accept what its clang makes of bpf/.
DEBIAN_13 = tests/in-debian-13 $(BUILD)/debian-13/root make -s -j$(JOBS) WERROR=1
.PHONY: test-debian-13 unit-alone
test-debian-13: need-root
	$(DEBIAN_13) CC=clang CFLAGS=-O0 BUILD=build/debian-13/clang all
	$(DEBIAN_13) CC=gcc BUILD=build/debian-13/gcc all unit-alone bpf-unit
	tests/install-packages build kernel
	tests/run-in-qemu $(BUILD)/kernel 'mount -t bpf bpf /sys/fs/bpf && \
		bpftool prog loadall build/debian-13/gcc/gen/bgpsieve.bpf.o /sys/fs/bpf/all'
unit-alone: $(UNIT)
	tests/run-cmocka $^

soak: need-root
	tests/install-packages build test
	$(MAKE) -j$(JOBS) all stacks
	cd tests && $(PYTHON) -m pytest -q -s soak

$(BUILD)/tests/bench_%: $(addprefix $(BUILD)/obj/,tests/bench/bench_%.o tests/bench/timing.o lib.a)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

bench-programs: $(BUILD)/tests/bench_transit $(BUILD)/tests/bench_updates $(GEN)/baseline.bpf.o \
	$(GEN)/feed.bpf.o

bench: need-root
	tests/install-packages build test bench
	$(MAKE) -j$(JOBS) all bench-programs current-daemons
	cd tests && $(PYTHON) -m bench $(BENCH)

demo: need-root
	@tests/install-packages build demo
	@$(MAKE) -s -j$(JOBS) all
	@examples/demo $(BUILD)/bgpsieve

C_FILES = $(wildcard agent/*/*.[ch] bpf/*.[ch] include/*.h tests/*/*.[ch])
SCRIPTS = .ci/run $(shell grep -ls '^\#!/bin/sh' examples/* tests/* tests/fuzz/* tests/boot/* \
	tests/image/* packaging/* debian/*)
TIDY = $(patsubst %.c,$(BUILD)/tidy/%,$(filter %.c,$(C_FILES)))

$(BUILD)/tidy/%.bpf: %.bpf.c $(filter %.h,$(C_FILES)) .clang-tidy
	@clang-tidy --quiet $< -- $(BPF_FLAGS) 2>/dev/null && mkdir -p $(@D) && touch $@
$(BUILD)/tidy/%: %.c $(filter %.h,$(C_FILES)) .clang-tidy $(GEN)/bgpsieve.skel.h $(GEN)/carry.skel.h
	@clang-tidy --quiet $< -- $(BASE_FLAGS) -Itests 2>/dev/null && mkdir -p $(@D) && touch $@

# Debian 12 has no ruff. flake8 applies the same rules as ruff's default set.
lint: $(TIDY) $(BUILD)/bgpsieve.conf.5
	@clang-format --dry-run --Werror $(C_FILES)
	shellcheck $(SCRIPTS) packaging/bgpsieve.bash
	if command -v ruff; then ruff check --line-length 100 tests; \
	else $(PYTHON) -m flake8 --max-line-length 100 tests; fi
	mandoc -Tlint -Wwarning docs/bgpsieve.8 $(BUILD)/bgpsieve.conf.5

need-root:
	@test "$$(id -u)" = 0 || { echo "make $(MAKECMDGOALS) needs root; use sudo" >&2; exit 2; }

include tests/stacks/stacks.mk
