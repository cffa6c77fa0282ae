# SPDX-License-Identifier: GPL-2.0-only
# Included by the top Makefile.

DOCDIR ?= $(DATADIR)/doc/bgpsieve
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
UNITS := bgpsieve.service bgpsieve-cleanup.service
CONFIG := $(SYSCONFDIR)/bgpsieve/bgpsieve.conf
INSTALLED := $(SBINDIR)/bgpsieve $(DATADIR)/man/man8/bgpsieve.8 $(DATADIR)/man/man5/bgpsieve.conf.5 \
	$(DATADIR)/bash-completion/completions/bgpsieve $(addprefix $(UNITDIR)/,$(UNITS)) \
	$(SYSUSERSDIR)/bgpsieve.conf $(DATADIR)/bgpsieve/save-running-config

# The language is described once. Its man page has the date of the other one.
$(BUILD)/bgpsieve.conf.5: docs/config.md packaging/config-man.awk docs/bgpsieve.8 debian/changelog
	@mkdir -p $(@D)
	LC_ALL=C awk -v date="$$(sed -n 's/^\.Dd //p' docs/bgpsieve.8)" -v version=$(VERSION) \
		-f packaging/config-man.awk $< >$@

# An operator's config is never replaced, and never removed.
install: all $(BUILD)/bgpsieve.conf.5
	install -D -m 755 $(BUILD)/bgpsieve "$(DESTDIR)$(SBINDIR)/bgpsieve"
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/man/man8" docs/bgpsieve.8
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/man/man5" $(BUILD)/bgpsieve.conf.5
	install -D -m 644 packaging/bgpsieve.bash \
		"$(DESTDIR)$(DATADIR)/bash-completion/completions/bgpsieve"
	for unit in $(UNITS); do \
		sed 's,@SBINDIR@,$(SBINDIR),' packaging/$$unit.in >$(BUILD)/$$unit || exit; done
	install -D -m 644 -t "$(DESTDIR)$(UNITDIR)" $(addprefix $(BUILD)/,$(UNITS))
	install -D -m 644 packaging/bgpsieve.sysusers "$(DESTDIR)$(SYSUSERSDIR)/bgpsieve.conf"
	install -D -m 755 -t "$(DESTDIR)$(DATADIR)/bgpsieve" packaging/save-running-config
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)" README.md NEWS.md
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)/docs" docs/*.md
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)/docs/internals" docs/internals/*.md
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)/examples" examples/*.conf examples/alerts.yml \
		examples/grafana.json
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)/packaging/kubernetes" packaging/kubernetes/*
	install -m 755 -t "$(DESTDIR)$(DOCDIR)/examples" examples/refresh-*
	test -e "$(DESTDIR)$(CONFIG)" || install -D -m 644 packaging/bgpsieve.conf "$(DESTDIR)$(CONFIG)"
ifeq ($(DESTDIR)$(shell id -u),0)
	! command -v systemd-sysusers >/dev/null || systemd-sysusers "$(SYSUSERSDIR)/bgpsieve.conf"
	packaging/save-running-config "$(SBINDIR)/bgpsieve" || \
		echo 'run `bgpsieve check` before you restart the agent: it has no whole config to fall back on'
endif

uninstall:
	rm -f $(foreach file,$(INSTALLED),"$(DESTDIR)$(file)")
	rm -rf "$(DESTDIR)$(DOCDIR)" "$(DESTDIR)$(DATADIR)/bgpsieve"

RELEASE := bgpsieve-$(VERSION)
# In a checkout, what git tracks. In an unpacked tarball, all but what was built there.
LIST_SOURCES = $(if $(wildcard .git),git -c safe.directory='*' ls-files -z,\
	find . \( -path ./build -o -path ./$(BUILD) -o -name __pycache__ \) -prune -o \
	-type f -printf '%P\0')

# The same sources give the same bytes.
.PHONY: dist deb
dist:
	@mkdir -p $(BUILD)
	$(LIST_SOURCES) >$(BUILD)/sources
	LC_ALL=C sort -z $(BUILD)/sources | tar -c -f $(BUILD)/$(RELEASE).tar --null -T - \
		--transform 's,^,$(RELEASE)/,' --owner=0 --group=0 --numeric-owner --mode=go=rX \
		--mtime="$$(sed -n '/^ -- /{s/.*>  //p;q}' debian/changelog)"
	gzip -9nf $(BUILD)/$(RELEASE).tar

# From a copy, because dpkg-buildpackage cleans its tree and writes beside it.
deb: dist
	rm -rf $(BUILD)/deb
	mkdir -p $(BUILD)/deb
	tar -x -f $(BUILD)/$(RELEASE).tar.gz -C $(BUILD)/deb
	cd $(BUILD)/deb/$(RELEASE) && env -u MAKEFLAGS -u BUILD dpkg-buildpackage -b -us -uc
