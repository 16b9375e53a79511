package adaptauth

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A Directory looks up users' profiles. It must be safe for concurrent use.
//
// A directory that knows which parts of a [Profile] it can fill should also have the method
//
//	Coverage() DirectoryCoverage
//
// so that [Evaluator.Warnings] can name a rule that could never fire.
type Directory interface {
	// Profile looks a user up by the ID that [Config.Normalize] returns. If your IDs are
	// case-sensitive, look up what [UserIDAsGiven] returns instead.
	//
	// For a user who is not found, return the zero Profile and a nil error. An error means that the
	// source failed. Return an error too if the list of groups is incomplete.
	//
	// Profile must return soon after ctx ends. Callers do not modify the result.
	Profile(ctx context.Context, userID string) (Profile, error)
}

// DirectoryFunc makes a function a [Directory].
type DirectoryFunc func(ctx context.Context, userID string) (Profile, error)

// Profile calls f.
func (f DirectoryFunc) Profile(ctx context.Context, userID string) (Profile, error) {
	return f(ctx, userID)
}

// UserIDAsGiven returns the user ID as the request spelled it, without outer spaces or any of
// [Config.UserDomains]. Call it inside [Directory.Profile], with the arguments of that call. For
// any other ID, or outside such a call, it returns userID.
func UserIDAsGiven(ctx context.Context, userID string) string {
	if asked, ok := ctx.Value(spellingKey{}).(spelling); ok && asked.normal == userID {
		return asked.given
	}
	return userID
}

// A spelling goes to a directory in the context, and so through any wrapper around it.
type spelling struct {
	normal, given string
	scheme        *naming.Scheme
}

type spellingKey struct{}

var errNoProfile = errors.New("the request has no Profile")

// RequestProfiles is the [Directory] for callers that set [Request.Profile] on
// every request. It fails for a request that has none.
func RequestProfiles() Directory {
	return DirectoryFunc(func(context.Context, string) (Profile, error) { return Profile{}, errNoProfile })
}

// A Profile is what is known of a user. The zero value is an unknown user.
type Profile struct {
	// Found distinguishes a user who is in no group from a user who is unknown. A profile with any
	// group, attribute or score counts as found.
	Found      bool
	Groups     []string
	Attributes map[string][]string
	Risk       RiskScore

	// GroupDNs holds the distinguished names of the user's groups. A [Group] rule can use them to
	// tell apart two groups that have the same name.
	GroupDNs []string

	// Disabled says that the account may not log in. No lowering rule then fires for it, and
	// raising rules still see its groups.
	Disabled bool
}

// DirectoryCoverage says which parts of a [Profile] a [Directory] can fill.
type DirectoryCoverage struct {
	Groups, GroupDNs bool
	Risk             bool

	// Disabled makes the Evaluator look the user up before any lowering rule fires. Without it,
	// [Profile.Disabled] has an effect only after some rule has read the profile.
	Disabled bool

	// Attributes names the attributes that the directory can return. AnyAttribute says that it can
	// return any.
	Attributes   []string
	AnyAttribute bool
}

func (p *Profile) known() bool {
	return p.Found || len(p.Groups) > 0 || len(p.GroupDNs) > 0 || len(p.Attributes) > 0 || p.Risk.known || p.Disabled
}

// valuesOf yields the values, but for blank ones, of the attributes with a wanted name.
func (p *Profile) valuesOf(wanted policy.Set) iter.Seq[string] {
	return func(yield func(string) bool) {
		for name, values := range p.Attributes {
			if !anySpelling.In(wanted, name) {
				continue
			}
			for _, value := range values {
				if strings.TrimSpace(value) != "" && !yield(value) {
					return
				}
			}
		}
	}
}

// A RiskScore rates a user from 0 (safe) to 100. It is made by [Score]; the
// zero value is no score, which is not the same as a score of 0.
type RiskScore struct {
	value int
	known bool
}

// Score returns a risk score. One outside 0 to 100 is an error where it is used.
func Score(value int) RiskScore { return RiskScore{value: value, known: true} }

// Value returns the score, and whether there is one.
func (s RiskScore) Value() (value int, ok bool) { return s.value, s.known }

// String returns the number, or "none".
func (s RiskScore) String() string {
	if !s.known {
		return "none"
	}
	return strconv.Itoa(s.value)
}

// MarshalText returns what String does, so that a [Profile] can be cached as JSON.
func (s RiskScore) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads what MarshalText returns.
func (s *RiskScore) UnmarshalText(text []byte) error {
	value, err := strconv.Atoi(string(text))
	if err != nil && string(text) != (RiskScore{}).String() {
		return fmt.Errorf("%s is not a risk score", safetext.Quote(string(text)))
	}
	*s = RiskScore{value: value, known: err == nil}
	return s.check()
}

func (s RiskScore) check() error {
	if s.value < 0 || s.value > 100 {
		return fmt.Errorf("risk score %d is outside 0 to 100", s.value)
	}
	return nil
}

const maxUserFaults = 20

// NewStaticDirectory returns a [Directory] of a fixed set of users. It returns an error if two IDs
// are equal after [NormalizeID]. When an [Evaluator] uses the directory, IDs are matched with that
// Evaluator's normalisation. The caller must not modify the profiles afterwards.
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
