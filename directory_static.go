package adaptauth

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

const maxUserFaults = 20

// NewStaticDirectory returns a [Directory] of a fixed set of users, no two of
// whom may be one to [NormalizeID]. Asked by an [Evaluator], it matches IDs as
// that does. The caller must not modify the profiles afterwards.
func NewStaticDirectory(users map[string]Profile) (Directory, error) {
	d := &staticDirectory{users: make([]staticUser, 0, len(users))}
	attributes := map[string]bool{}
	for _, id := range slices.Sorted(maps.Keys(users)) {
		profile := users[id]
		profile.Found = true
		d.users = append(d.users, staticUser{id, profile})
		d.coverage.include(&profile)
		for name := range profile.Attributes {
			attributes[name] = true
		}
	}
	d.coverage.Attributes = slices.Sorted(maps.Keys(attributes))
	var err error
	d.byDefault, err = d.index(nil)
	if err != nil {
		return nil, err
	}
	return d, nil
}

func (c *DirectoryCoverage) include(p *Profile) {
	c.Groups = c.Groups || len(p.Groups) > 0 || len(p.GroupDNs) > 0
	c.GroupDNs = c.GroupDNs || len(p.GroupDNs) > 0 || slices.ContainsFunc(p.Groups, naming.IsDN)
	c.Risk = c.Risk || p.Risk.known
	c.Disabled = c.Disabled || p.Disabled
}

type staticDirectory struct {
	users     []staticUser
	coverage  DirectoryCoverage
	byDefault staticIndex

	mu       sync.Mutex
	byScheme map[*naming.Scheme]staticIndex
}

type staticUser struct {
	spelling string
	profile  Profile
}

// A staticIndex is the users as one scheme tells them apart.
type staticIndex map[string]*Profile

func (index staticIndex) Profile(_ context.Context, userID string) (Profile, error) {
	if profile := index[userID]; profile != nil {
		return *profile, nil
	}
	return Profile{}, nil
}

func (d *staticDirectory) Coverage() DirectoryCoverage {
	coverage := d.coverage
	coverage.Attributes = slices.Clone(coverage.Attributes)
	return coverage
}

func (d *staticDirectory) Profile(ctx context.Context, userID string) (Profile, error) {
	asked, _ := ctx.Value(spellingKey{}).(spelling)
	if asked.scheme == nil {
		return d.byDefault.Profile(ctx, NormalizeID(userID))
	}
	index, err := d.follow(asked.scheme)
	if err != nil {
		return Profile{}, err
	}
	return index.Profile(ctx, userID)
}

// A schemeFollower is a directory that can be told an Evaluator's scheme once,
// so that a clash is found at the start. Behind a wrapper, it learns the scheme
// from each call's context.
type schemeFollower interface {
	follow(scheme *naming.Scheme) (Directory, error)
}

func (d *staticDirectory) follow(scheme *naming.Scheme) (Directory, error) {
	if scheme == nil {
		return d.byDefault, nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if index, made := d.byScheme[scheme]; made {
		return index, nil
	}
	index, err := d.index(scheme)
	if err != nil {
		return nil, err
	}
	const mostSchemes = 16 // so that short-lived Evaluators do not pile up here
	if d.byScheme == nil || len(d.byScheme) == mostSchemes {
		d.byScheme = map[*naming.Scheme]staticIndex{}
	}
	d.byScheme[scheme] = index
	return index, nil
}

func (d *staticDirectory) index(scheme *naming.Scheme) (staticIndex, error) {
	index, tighter := make(staticIndex, len(d.users)), staticIndex{}
	var errs []error
	faults := 0
	for i := range d.users {
		u := &d.users[i]
		name, err := scheme.Stored(u.spelling)
		if err == nil && index[name.Normal] != nil {
			err = errors.New("is another user's ID in a different spelling")
		}
		err = errors.Join(err, u.profile.Risk.check())
		if err != nil {
			faults++
		}
		if err != nil && faults <= maxUserFaults {
			errs = append(errs, fmt.Errorf("adaptauth: user %s: %w", safetext.Quote(u.spelling), err))
		}
		index[name.Normal] = &u.profile
		if name.ID != name.Normal {
			tighter[name.ID] = &u.profile
		}
	}
	if faults > maxUserFaults {
		errs = append(errs, fmt.Errorf("and %s more", safetext.Count(faults-maxUserFaults)))
	}
	for id, profile := range tighter {
		if index[id] == nil {
			index[id] = profile
		}
	}
	return index, errors.Join(errs...)
}
