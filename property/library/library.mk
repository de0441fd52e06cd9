# The client library: $(BUILD)/lib for this toolchain, and on Debian $(BUILD)/lib-glibc beside it.

LIBRARY_SOURCES := $(wildcard property/library/*.c) property/area.c property/view.c \
	property/property_info.c property/link_files.c property/client.c \
	lib/sockets.c lib/strings.c
LIBRARY_FILES := libainit.a libainit.so.0 libainit.so
OBJCOPY ?= $(CROSS)objcopy

# $(1): the folder; $(2): the compiler
define LIBRARY_RULES
$(1)/obj/%.o: %.c $$(BUILD)/settings
	$$(call SAY,CC)
	$$(Q)$(2) $$(LANGUAGE) $$(WARNINGS) $$(WERROR) $$(CPPFLAGS) $$(CFLAGS) $$(LIBRARY_CFLAGS) \
		-fPIC -fvisibility=hidden -MMD -MP -c -o $$@ $$<

# One object with its inner symbols made local, so that none can clash with a program's own.
$(1)/libainit.a: $$(LIBRARY_SOURCES:%.c=$(1)/obj/%.o)
	$$(call SAY,AR)
	$$(Q)$(2) -r -nostdlib -o $(1)/obj/ainit.o $$^
	$$(Q)$$(OBJCOPY) --localize-hidden $(1)/obj/ainit.o
	$$(Q)rm -f $$@ && $$(AR) rcs $$@ $(1)/obj/ainit.o

$(1)/libainit.so.0: $$(LIBRARY_SOURCES:%.c=$(1)/obj/%.o) property/library/exports.map
	$$(call SAY,LINK)
	$$(Q)$(2) -shared -Wl,-soname,libainit.so.0,--version-script=property/library/exports.map \
		$$(LDFLAGS) -o $$@ $$(filter %.o,$$^)

$(1)/libainit.so: | $(1)/libainit.so.0
	$$(Q)ln -sf libainit.so.0 $$@

$(1)/pkgconfig/ainit.pc: property/library/ainit.pc.in Makefile
	$$(call SAY,GEN)
	$$(Q)$$(call PKG_CONFIG_FILE,$$(abspath $(1)),$$(CURDIR)/include/public) >$$@

library: $$(addprefix $(1)/,$$(LIBRARY_FILES) pkgconfig/ainit.pc)
-include $$(LIBRARY_SOURCES:%.c=$(1)/obj/%.d)
endef

PKG_CONFIG_FILE = sed -e 's|@LIBDIR@|$(1)|; s|@INCLUDEDIR@|$(2)|; s|@VERSION@|$(VERSION)|' \
	property/library/ainit.pc.in

# Programs read properties in their inner loops, so here speed comes before size.
LIBRARY_CFLAGS := $(if $(filter file,$(origin CFLAGS)),-O2)

.PHONY: library
all: library
$(eval $(call LIBRARY_RULES,$(BUILD)/lib,$(CC)))
ifeq ($(SYSROOT)$(CROSS),$(BUILD)/sysroot)
HAS_GLIBC_LIBRARY := yes
COMPILER_PACKAGE += libc6-dev=stdio.h
$(eval $(call LIBRARY_RULES,$(BUILD)/lib-glibc,gcc))
endif
