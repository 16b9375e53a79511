// Package storeconfig checks the settings that all persistent stores have, and
// says whether a policy needs their ledger.
package storeconfig

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// DefaultRealm is the realm of a store that names none.
const DefaultRealm = "default"

// DefaultTimeout bounds a call to a server.
const DefaultTimeout = 2 * time.Second

// Settings have their defaults filled in.
type Settings struct {
	Realm   string
	Limits  adaptauth.HistoryLimits
	Timeout time.Duration
}

var realmPattern = regexp.MustCompile(`^[A-Za-z0-9_.-]{1,64}$`)

// Resolve checks settings, and fills in their defaults.
func Resolve(realm string, limits adaptauth.HistoryLimits, timeout time.Duration) (Settings, error) {
	limits, err := limits.Resolve()
	s := Settings{cmp.Or(realm, DefaultRealm), limits, cmp.Or(timeout, DefaultTimeout)}
	switch {
	case !realmPattern.MatchString(s.Realm):
		err = fmt.Errorf(`the realm %s must be up to 64 ASCII letters, digits, "_", "." and "-"`, safetext.Quote(realm))
	case timeout < 0:
		err = errors.New("the timeout cannot be negative")
	}
	return s, err
}

// UnknownVersion is the error for data in a format that this release does not know.
func UnknownVersion(found string, known int) error {
	return unknownVersion("history", found, known)
}

// UnknownLedgerVersion is [UnknownVersion] for the ledger, which has versions of its own.
func UnknownLedgerVersion(found string, known int) error {
	return unknownVersion("ledger", found, known)
}

func unknownVersion(part, found string, known int) error {
	return fmt.Errorf("the %s has format version %s, and this release knows only version %d: "+
		"upgrade adaptauth; nothing was changed", part, safetext.Quote(found), known)
}
