package ldapdir

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/naming"
)

// Check tests the settings against the server. Call it at start-up. An error that wraps
// [adaptauth.ErrUnavailable] is an outage, which may pass. Any other error is a wrong setting,
// which makes lookups fail too. The warnings name settings that work, but may keep a rule from ever
// firing.
func (d *Directory) Check(ctx context.Context) (warnings []string, err error) {
	d.site.Store(nil)
	err = d.with(ctx, func(l lookup) error {
		warnings = slices.Clone(l.site.warnings)
		return l.checkGroupBase()
	})
	if err != nil && isOutage(err) {
		return nil, fmt.Errorf("ldapdir: %w: %w", adaptauth.ErrUnavailable, err)
	}
	if err != nil {
		return nil, fmt.Errorf("ldapdir: %w", err)
	}
	for _, probe := range []func(lookup) (string, error){
		lookup.probeUsers, lookup.probeGroups, lookup.probeRisk, lookup.probeAccountControl, lookup.probeReferrals,
	} {
		var warning string
		err := d.with(ctx, func(l lookup) (err error) {
			warning, err = probe(l)
			return err
		})
		if err != nil { // a probe can be slow on a large directory, where logins are not
			return append(warnings, fmt.Sprintf("not every setting could be checked: %v", err)), nil
		}
		if warning != "" {
			warnings = append(warnings, warning)
		}
	}
	return warnings, nil
}

// HasGroup reports whether the group base holds a group of this name or distinguished name.
func (d *Directory) HasGroup(ctx context.Context, name string) (exists bool, err error) {
	err = d.with(ctx, func(l lookup) error {
		filter := term("cn", name)
		if naming.IsDN(name) && l.site.layout == ActiveDirectory {
			filter = term("distinguishedName", name)
		} else if naming.IsDN(name) {
			filter = term("entryDN", name)
		}
		exists, err = l.exists(l.site.groups.base, allOf(l.anyGroupFilter(), filter))
		return err
	})
	if err != nil {
		return false, fmt.Errorf("ldapdir: %w", err)
	}
	return exists, nil
}

func isOutage(err error) bool {
	_, isSetting := errors.AsType[settingError](err)
	_, isUntrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, isNotTLS := errors.AsType[tls.RecordHeaderError](err)
	return !isSetting && !isUntrusted && !isNotTLS && !isRefusal(err) && !errors.Is(err, errClosed)
}

func (l lookup) probeUsers() (warning string, err error) {
	anyUser, ok := l.anyUserFilter()
	if !ok {
		return "", nil
	}
	return l.warnIfNone(l.site.users.base, anyUser,
		"no user is found below %q: check the base, the layout, user_filter and the account's rights")
}

func (l lookup) anyGroupFilter() string {
	if l.site.layout == ActiveDirectory {
		return "(objectClass=group)"
	}
	return "(|(member=*)(uniqueMember=*)(objectClass=posixGroup))"
}

func (l lookup) probeGroups() (warning string, err error) {
	return l.warnIfNone(l.site.groups.base, l.anyGroupFilter(),
		"no group is found below %q, so group rules cannot fire: check group_base and the account's rights")
}

func (l lookup) probeRisk() (warning string, err error) {
	if l.cfg.RiskAttribute == "" {
		return "", nil
	}
	return l.warnIfNone(l.site.users.base, "("+l.cfg.RiskAttribute+"=*)",
		"no user below %q has the risk attribute, so risk rules see no score")
}

func (l lookup) probeAccountControl() (warning string, err error) {
	if l.site.layout != ActiveDirectory {
		return "", nil
	}
	// An account can read its own flags, so one that is found proves nothing of the rest.
	unreadable, err := l.exists(l.site.users.base, allOf(isPerson, "(!(userAccountControl=*))"))
	if unreadable {
		warning = "the account cannot read userAccountControl of every user, so a disabled user may look enabled"
	}
	return warning, err
}

// probeReferrals names what lies on other servers and does not fail every lookup.
func (l lookup) probeReferrals() (warning string, err error) {
	if l.site.forest.hidden {
		return "the account cannot read CN=Partitions, so the lookup fails for an unknown user whose ID has a domain", nil
	}
	if l.cfg.IgnoreReferrals {
		return "", nil
	}
	for _, top := range l.site.tops() {
		referred, err := l.referredBelow(top)
		if err != nil {
			return "", err
		}
		if len(referred) > 0 {
			return fmt.Sprintf("the server refers %q to another server, whose users and groups are not read; "+
				"set referrals=ignore if none of them matters", referred[0]), nil
		}
	}
	return "", nil
}

// warnIfNone fills the base into the warning.
func (l lookup) warnIfNone(base, filter, format string) (warning string, err error) {
	found, err := l.exists(base, filter)
	if found || err != nil {
		return "", err
	}
	return fmt.Sprintf(format, base), nil
}
