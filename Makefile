# make [ARCH=x86_64|aarch64|armhf] [SELINUX=0] [all|run|test|lint|bench|fuzz|soak|install|dist|clean]
#
# Without CC, the build uses Debian's compiler with a musl sysroot that it fetches into a cache.
# With CC, it takes CC, CFLAGS, LDFLAGS and PKG_CONFIG as given and fetches nothing.

VERSION := 0.1.0
HOST_ARCH := $(patsubst armv%l,armhf,$(shell uname -m))
ARCH ?= $(HOST_ARCH)
# Debian's libselinux for armhf has glibc's struct stat, which is not musl's.
SELINUX ?= $(if $(filter armhf-default,$(ARCH)-$(origin CC)),0,1)
SELINUX := $(SELINUX)
# Without link-time optimisation, a change to one file takes seconds to build.
LTO ?= $(if $(filter test soak,$(MAKECMDGOALS)),0,1)
export LTO := $(LTO)
BUILD ?= build/$(ARCH)$(if $(filter 0,$(LTO)),-no-lto)
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
TOOLS := rootdir/tools
NEED := $(TOOLS)/install-packages

NAMES := ueventd watchdogd getprop setprop watchprops start stop restart reboot poweroff halt shutdown initctl
SOURCES := $(sort $(wildcard lib/*.c property/*.c ueventd/*.c watchdogd/*.c init/*.c init/*/*.c))

WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wno-format-nonliteral -Wmissing-prototypes \
	-Wstrict-prototypes -Wvla -Wno-missing-field-initializers
LANGUAGE := -std=gnu11 -D_GNU_SOURCE -DAINIT_VERSION='"$(VERSION)"' -DWITH_SELINUX=$(SELINUX) \
	-iquote . -iquote include/internal -Iinclude/public
CFLAGS ?= -Os -g -fno-asynchronous-unwind-tables

ifeq ($(origin CC),default)
TRIPLET_x86_64 := x86_64-linux-gnu
TRIPLET_aarch64 := aarch64-linux-gnu
TRIPLET_armhf := arm-linux-gnueabihf
TRIPLET := $(or $(TRIPLET_$(ARCH)),$(error ARCH must be x86_64, aarch64 or armhf; for others, set CC))
CROSS := $(if $(filter $(ARCH),$(HOST_ARCH)),,$(TRIPLET)-)
SYSROOT := $(BUILD)/sysroot
CC := $(CROSS)gcc -specs=$(SYSROOT)/gcc.specs
COMPILER_PACKAGE := $(if $(CROSS),gcc-$(subst _,-,$(TRIPLET)),gcc)=$(CROSS)gcc
# For the binary alone, and not for the library or the tests' programs.
SHRINK ?= $(if $(filter 1,$(LTO)),-flto=auto) -Wl,-T,lib/debian/selinux_apart.ld
BRIDGE := $(wildcard lib/debian/*.c)
LIBRARIES := -lcap $(if $(filter 1,$(SELINUX)),-lselinux -lpcre2-8)
else
PKG_CONFIG ?= pkg-config
MODULES := libcap $(if $(filter 1,$(SELINUX)),libselinux)
CPPFLAGS += $(shell $(PKG_CONFIG) --cflags $(MODULES))
LIBRARIES := $(shell $(PKG_CONFIG) --static --libs $(MODULES))
endif

include lib/hardening.mk

COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(WERROR) $(CPPFLAGS) $(CFLAGS) -ffunction-sections -fdata-sections
LINK = $(CC) $(CFLAGS) -ffunction-sections -fdata-sections -Wl,--gc-sections $(LDFLAGS)
SETTINGS = $(subst ','',$(filter-out -Werror,$(COMPILE)) $(LINK) $(SHRINK) $(HARDEN) $(HARDEN_LINK))
OBJECTS := $(patsubst %.c,$(BUILD)/obj/%.o,$(SOURCES) $(BRIDGE))
MAKEFLAGS += --no-builtin-rules --no-print-directory
JOBS := $(shell nproc)
SAY = @printf '  %-6s %s\n' $(1) $@ >&2; mkdir -p $(@D)
Q := $(if $(V),,@)

.PHONY: all run clean FORCE
.DELETE_ON_ERROR:

all: $(BUILD)/init $(addprefix $(BUILD)/,$(NAMES))

$(BUILD)/init: $(OBJECTS)
	$(call SAY,LINK)
	$(Q)$(LINK) $(SHRINK) $(HARDEN) $(HARDEN_LINK) -o $@ $^ $(LIBRARIES)

$(addprefix $(BUILD)/,$(NAMES)): | $(BUILD)/init
	$(Q)ln -sf init $@

$(BUILD)/obj/%.o: %.c $(BUILD)/settings
	$(call SAY,CC)
	$(Q)$(COMPILE) $(SHRINK) $(HARDEN) -MMD -MP -c -o $@ $<

# Changes whenever the command line does, so that other flags rebuild everything.
$(BUILD)/settings: FORCE
	@mkdir -p $(@D)
ifdef SYSROOT
	@$(NEED) $(COMPILER_PACKAGE) python3=python3
	@test -e $(SYSROOT)/gcc.specs || \
		{ found=$$($(PYTHON) $(TOOLS)/debian.py sysroot $(ARCH)) && ln -sfn "$$found" $(SYSROOT); }
endif
	@echo '$(SETTINGS)' | cmp -s - $@ || echo '$(SETTINGS)' >$@

QEMU_x86_64 := qemu-system-x86=qemu-system-x86_64
QEMU_aarch64 := qemu-system-arm=qemu-system-aarch64
QEMU_armhf := qemu-system-arm=qemu-system-arm
GUEST_PACKAGES = $(COMPILER_PACKAGE) python3=python3 $(QEMU_$(ARCH)) kmod=depmod e2fsprogs=mke2fs

# make run [SYSTEM=debian] [OVERLAY=folder]
run:
	@$(NEED) $(GUEST_PACKAGES) $(if $(SYSTEM),openssh-client=ssh-keygen)
	@$(MAKE) -j$(JOBS) all </dev/null >&2
	@$(PYTHON) $(TOOLS)/demo.py --init $(BUILD)/init $(addprefix --system ,$(SYSTEM)) $(addprefix --overlay ,$(OVERLAY))

clean:
	rm -rf build

include property/library/library.mk
include rootdir/install.mk
include tests/tests.mk
include tests/bench/bench.mk
-include $(OBJECTS:.o=.d)
