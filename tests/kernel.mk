# SPDX-License-Identifier: GPL-2.0-only
# The live tests under qemu, on Debian's own kernels. Included by tests.mk.

.PHONY: test-kernel test-arm64

# 6.1, 6.12, backports or rt; see run-in-qemu.
KERNEL ?= 6.1
KERNEL_TESTS ?= test_link_types or test_hooks or test_virtio or test_preemption or test_ports \
	or test_early_drop or table_is_filtered or kernel_passes or tag_marks or bpftool_prints \
	or vlans or bond or on_agent_loss or kill_keeps or upgrade or no_privileges or jumbo \
	or test_tcp_ao
# Only these are read, since an emulated machine takes a second to collect each file.
KERNEL_FILES := $(patsubst %,live/test_%.py,link_types links hooks virtio preemption ports \
	early_drop datapath lifecycle migration sessions tcp_ao route_rules)
GUEST_FLAGS ?= -q -n 2

# $(call guest_tests,BUILD DIRECTORY,SLOWNESS,ARGUMENTS)
guest_tests = 'cd tests && BUILD=$1 LAB_SLOWNESS=$2 LAB_ALL_LINKS=1 \
	$(PYTHON) -m pytest --color=no $(KERNEL_FILES) $3'

test-kernel: need-root
	tests/install-packages build test kernel
	$(MAKE) -j$(JOBS) all $(GEN)/baseline.bpf.o released
	tests/run-in-qemu -k $(KERNEL) $(BUILD)/kernel \
		$(call guest_tests,$(BUILD),6,$(GUEST_FLAGS) -k "$(KERNEL_TESTS)")

# One tree of arm64 packages is the cross-compiler's sysroot and the guest's root.
ARM64_ROOT := $(abspath $(BUILD)/arm64-root)
ARM64_PACKAGES = $(shell sed -n 's/^ *\([a-z0-9]*-dev\).*/\1/p' debian/control) libc6-dev \
	libgcc-12-dev base-passwd dash coreutils util-linux mount kmod iproute2 nftables ethtool \
	bpftool python3-pytest
ARM64_TESTS ?= test_virtio or kernel_passes and ingress or directions_are_filtered and xfrm \
	or kill_keeps and ingress or no_privileges or test_early_drop and flood

$(ARM64_ROOT)/ready: debian/control tests/kernel.mk
	tests/unpack-debian -a arm64 bookworm $(@D) $(ARM64_PACKAGES)
	@# The linker follows the libraries' absolute links out of the sysroot.
	find $(@D)/usr/lib/aarch64-linux-gnu -maxdepth 1 -lname '/*' \
		-exec sh -c 'ln -sfr "$$0$$(readlink "$$1")" "$$1"' $(@D) {} \;
	cp $(@D)/usr/share/base-passwd/passwd.master $(@D)/etc/passwd
	cp $(@D)/usr/share/base-passwd/group.master $(@D)/etc/group
	mkdir -p $(@D)/var && ln -sfn /run $(@D)/var/run
	touch $@

test-arm64: need-root
	tests/install-packages build kernel arm64
	$(MAKE) $(ARM64_ROOT)/ready
	$(MAKE) -j$(JOBS) BUILD=$(BUILD)/arm64 LDFLAGS='$(LDFLAGS) -fuse-ld=lld' \
		CC='$(CLANG) --target=aarch64-linux-gnu --sysroot=$(ARM64_ROOT)' \
		MULTIARCH=$(MULTIARCH) all
	tests/run-in-qemu -k $(KERNEL) -a arm64 -r $(ARM64_ROOT) $(BUILD)/kernel \
		$(call guest_tests,$(BUILD)/arm64,10,-v -k "$(ARM64_TESTS)")
