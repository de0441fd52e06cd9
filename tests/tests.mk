# Tests and linters. TESTS narrows a run: make test TESTS='tests/system/test_services.py -k restart'

HOST_LIBRARIES := libcap-dev=sys/capability.h libselinux1-dev=selinux/selinux.h
TEST_PACKAGES := $(HOST_LIBRARIES) python3-pytest=pytest.py python3-pytest-xdist=xdist.py \
	gcc=gcc g++=g++ libcmocka-dev=cmocka.h pkgconf=pkg-config git=git man-db=man fdisk=sfdisk \
	cryptsetup-bin=veritysetup squashfs-tools=mksquashfs erofs-utils=mkfs.erofs \
	f2fs-tools=mkfs.f2fs secilc=secilc dbus-daemon=dbus-daemon dbus-bin=dbus-send openssh-client=ssh-keygen
LINT_PACKAGES := $(HOST_LIBRARIES) libcmocka-dev=cmocka.h clang-format=clang-format \
	clang-tidy=clang-tidy shellcheck=shellcheck black=black flake8=flake8 mypy=mypy

# Programs that tests run inside the guest.
GUEST_PROGRAMS := $(patsubst tests/system/programs/%.c,$(BUILD)/test/%,$(wildcard tests/system/programs/*.c))

$(BUILD)/test/%: tests/system/programs/%.c $(BUILD)/lib/libainit.a
	$(call SAY,CC)
	$(Q)$(COMPILE) -static -s -Wl,--gc-sections $(LDFLAGS) -o $@ $^

# Each release, built from its own commit, for the tests of an upgrade. A tarball has no history.
RELEASES := e3571ff acfa9b7
RELEASED := $(foreach commit,$(RELEASES), \
	$(shell git cat-file -e $(commit) 2>/dev/null && echo $(BUILD)/releases/$(commit)/init))

$(BUILD)/releases/%/init:
	$(call SAY,BUILD)
	$(Q)git archive --prefix=source/ $* | tar -x -C $(@D)
	$(Q)$(MAKE) -C $(@D)/source ARCH=$(ARCH) SELINUX=$(SELINUX) BUILD=out out/init 2>$(@D)/log
	$(Q)mv $(@D)/source/out/init $@ && rm -r $(@D)/source

# Unit tests run on the host, with its C library.
UNIT := build/unit
UNIT_SOURCES := $(filter-out init/main.c,$(SOURCES)) $(wildcard tests/unit/*.c)
UNIT_OBJECTS := $(UNIT_SOURCES:%.c=$(UNIT)/%.o)
HOST_LANGUAGE := $(filter-out -DWITH_SELINUX=%,$(LANGUAGE)) -DWITH_SELINUX=1
SANITIZE := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

$(UNIT)/%.o: %.c
	$(call SAY,CC)
	$(Q)gcc $(HOST_LANGUAGE) $(WARNINGS) $(WERROR) $(SANITIZE) -MMD -MP -c -o $@ $<

$(UNIT)/run: $(UNIT_OBJECTS)
	$(call SAY,LINK)
	$(Q)gcc $(SANITIZE) -o $@ $^ -lcmocka -lcap -lselinux

# A build in which one call fails. What runs on a shared-memory child's stack has no sanitizer.
WRAPPED := malloc calloc realloc strdup strndup mmap fork raw_clone open openat memfd_create pipe2 \
	socket socketpair accept4 write pwrite _exit
INJECTING_OBJECTS := $(patsubst %.c,$(UNIT)/%.o,$(SOURCES) tests/inject/wrappers.c)
$(patsubst %,$(UNIT)/init/process/%.o,child spawn child_setup): SANITIZE := -O1 -g

$(UNIT)/injecting-init: $(INJECTING_OBJECTS)
	$(call SAY,LINK)
	$(Q)gcc $(SANITIZE) $(WRAPPED:%=-Wl,--wrap=%) -o $@ $^ -lcap -lselinux

-include $(UNIT_OBJECTS:.o=.d) $(INJECTING_OBJECTS:.o=.d)

# make fuzz [FUZZ_SECONDS=300] [FUZZ_TARGETS='rc fstab']. FUZZ_SECONDS=0 is a short, seeded pass.
FUZZ := build/fuzz
FUZZ_SECONDS ?= 300
FUZZ_OBJECTS := $(patsubst %.c,$(FUZZ)/%.o,$(filter-out init/main.c,$(SOURCES)) $(wildcard tests/fuzz/*.c))

$(FUZZ)/%.o: %.c
	$(call SAY,CC)
	$(Q)clang $(HOST_LANGUAGE) $(SANITIZE) -fsanitize=fuzzer-no-link -MMD -MP -c -o $@ $<

$(FUZZ)/run: $(FUZZ_OBJECTS)
	$(call SAY,LINK)
	$(Q)clang $(SANITIZE) -fsanitize=fuzzer -o $@ $^ -lcap -lselinux

-include $(FUZZ_OBJECTS:.o=.d)

.PHONY: test guest-programs test-programs coverage fuzz soak lint format

fuzz:
	@$(NEED) python3=python3 clang=clang libclang-rt-dev=clang g++=g++ $(HOST_LIBRARIES)
	@$(MAKE) -j$(JOBS) $(FUZZ)/run
	@$(PYTHON) tests/fuzz/run.py --seconds $(FUZZ_SECONDS) $(FUZZ)/run $(FUZZ_TARGETS)

guest-programs: $(GUEST_PROGRAMS)

test-programs: all guest-programs $(UNIT)/run $(UNIT)/injecting-init

test:
	@$(NEED) $(GUEST_PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) -j$(JOBS) test-programs $(RELEASED)
	@AINIT_ARCH=$(ARCH) AINIT_BUILD=$(BUILD) AINIT_SELINUX=$(SELINUX) \
		$(PYTHON) -m pytest -c tests/pytest.ini -n $(JOBS) $(or $(TESTS),tests)

# Fails if the unit tests run less than 85 % of the lines of init/service/.
coverage:
	@$(NEED) $(TEST_PACKAGES)
	@$(MAKE) -j$(JOBS) UNIT=build/coverage SANITIZE='-O0 --coverage' build/coverage/run
	@find build/coverage -name '*.gcda' -delete
	@AINIT_UNIT=build/coverage $(PYTHON) -m pytest -c tests/pytest.ini tests/unit/test_cmocka.py
	@$(PYTHON) tests/line_coverage.py build/coverage/init/service 85

SOAK_TESTS := tests/soak/soak.py tests/soak/ab_product.py tests/soak/tmpfiles.py \
	tests/system/test_random_steps.py \
	tests/unit/test_cmocka.py::test_unit[model-no_order_of_events_loses_or_doubles_a_process_or_leaves_a_timer] \
	tests/unit/test_cmocka.py::test_unit[model-a_save_and_restore_at_every_step_changes_nothing]

soak:
	@$(NEED) $(QEMU_aarch64) openssl=openssl binutils=readelf
	@$(MAKE) -j$(JOBS) ARCH=aarch64 LTO=1 all guest-programs
	@AINIT_SEEDS=$${AINIT_SEEDS:-5000} AINIT_GUEST_SEEDS=$${AINIT_GUEST_SEEDS:-20} \
		AINIT_GUEST_ROUNDS=$${AINIT_GUEST_ROUNDS:-6} $(MAKE) test TESTS='$(or $(TESTS),$(SOAK_TESTS)) --dist load -rP'

C_FILES = $(shell find include lib property ueventd watchdogd init tests docs -name '*.[ch]' 2>/dev/null)
PYTHON_SOURCES = $(wildcard $(TOOLS)/*.py docs/examples/*/*.py)
PYTHON_FILES = $(PYTHON_SOURCES) $(shell find tests -name '*.py')
SHELL_FILES = rootdir/initctl.bash rootdir/debian/etc/dhcp-lease .ci/run $(NEED) \
	rootdir/boot-loaders/tell docs/examples/ab/root/usr/bin/app $(wildcard docs/examples/*/*.sh)

# black folds all code. What stays long in system tests is rc and fstab text, which cannot be folded.
lint:
	@$(NEED) $(COMPILER_PACKAGE) $(LINT_PACKAGES)
	@echo layers
	@$(PYTHON) tests/layers.py
	@echo clang-format
	@clang-format --dry-run --Werror $(C_FILES)
	@$(MAKE) -j$(JOBS) BUILD=build/lint UNIT=build/lint/unit WERROR=-Werror SANITIZE='-O1 -fsanitize=leak' test-programs \
		bench-programs
	@echo clang-tidy
	@printf '%s\n' $(filter %.c,$(C_FILES)) | xargs -P$(JOBS) -I{} clang-tidy --quiet {} -- \
		$(HOST_LANGUAGE) -fno-caret-diagnostics
	@echo black, flake8, mypy, shellcheck
	@$(PYTHON) -m black --quiet --check --diff --line-length 100 $(PYTHON_FILES)
	@$(PYTHON) -m flake8 --max-line-length 100 --extend-ignore E203 \
		--per-file-ignores "tests/system/test_*.py:E501" $(PYTHON_FILES)
	@$(PYTHON) -m mypy --strict --cache-dir build/mypy $(PYTHON_SOURCES)
	@shellcheck $(SHELL_FILES)

format:
	@clang-format -i $(C_FILES)
	@$(PYTHON) -m black --quiet --line-length 100 $(PYTHON_FILES)
