package adaptauth

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"

	"github.com/adaptauth/adaptauth/internal/absent"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A ThreatFeed says how dangerous an address is. It must be safe for concurrent use.
//
// A feed that knows every category it can report should also have the method
//
//	Categories() []Category
//
// so that [New] refuses a [ThreatCategory] rule which could never fire. With this method too,
// [Evaluator.Warnings] can name a [ThreatAtLeast] rule that could never fire:
//
//	HighestLevel() ThreatLevel
type ThreatFeed interface {
	// Assess judges a public address, which is never IPv4-mapped and has no zone.
	// An address that is not listed is the zero Threat, with a nil error.
	//
	// An error means that the source failed. A feed that failed only in part may return what it did
	// find together with the error. A condition that matches those findings is true, and any other
	// condition on threats counts as failed.
	//
	// Assess must return soon after ctx ends. Callers do not modify the result.
	Assess(ctx context.Context, ip netip.Addr) (Threat, error)
}

// ThreatFeedFunc makes a function a [ThreatFeed].
type ThreatFeedFunc func(ctx context.Context, ip netip.Addr) (Threat, error)

// Assess calls f.
func (f ThreatFeedFunc) Assess(ctx context.Context, ip netip.Addr) (Threat, error) {
	return f(ctx, ip)
}

// A Threat is an address's bad reputation. The zero value means that no threat is known.
type Threat struct {
	Level      ThreatLevel
	Categories []Category
	Source     string // who gave the level; only shown in explanations
}

// Merge returns the threat that t and other make together: the higher level
// with its source, and the categories of both. It modifies neither.
func (t Threat) Merge(other Threat) Threat {
	if other.Level > t.Level {
		t, other = other, t
	}
	for _, category := range other.Categories {
		if !slices.Contains(t.Categories, category) {
			t.Categories = append(slices.Clip(t.Categories), category)
		}
	}
	return t
}

// A ThreatLevel ranks threats.
type ThreatLevel int

// The levels, in rising order.
const (
	ThreatNone ThreatLevel = iota
	ThreatLow
	ThreatMedium
	ThreatHigh
	ThreatExtreme
)

var threatLevels = []string{"none", "low", "medium", "high", "extreme"}

// String returns the level's name in a policy file, such as "high".
func (l ThreatLevel) String() string {
	if l < ThreatNone || l > ThreatExtreme {
		return fmt.Sprintf("ThreatLevel(%d)", int(l))
	}
	return threatLevels[l]
}

// MarshalText returns the level's name.
func (l ThreatLevel) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText reads a level's name, and refuses any other text.
func (l *ThreatLevel) UnmarshalText(text []byte) error {
	level := slices.Index(threatLevels, string(text))
	if level < 0 {
		return safetext.Unknown("threat level", string(text), threatLevels)
	}
	*l = ThreatLevel(level)
	return nil
}

// A Category is a kind of threat: one of the constants, or a word of your own
// in lower-case letters, digits, "_" and "-".
type Category string

// The categories that this module's feeds report.
const (
	CategoryTor     Category = "tor"
	CategoryVPN     Category = "vpn"
	CategoryProxy   Category = "proxy"
	CategoryHosting Category = "hosting"
	CategoryBotnet  Category = "botnet"
	CategorySpam    Category = "spam"
	CategoryAttack  Category = "attack"
)

var (
	usualCategories = []Category{
		CategoryTor, CategoryVPN, CategoryProxy, CategoryHosting, CategoryBotnet, CategorySpam, CategoryAttack,
	}
	categoryPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,63}$`)
)

// UnmarshalText reads a category. It refuses a name that looks like a misspelt constant, because
// such a typo would switch a rule off.
func (c *Category) UnmarshalText(text []byte) error {
	category := Category(text)
	switch {
	case safetext.IsTypo(category, usualCategories):
		return safetext.Unknown("threat category", category, usualCategories)
	case !categoryPattern.Match(text):
		return fmt.Errorf("threat category %s is not one lower-case word, such as %q", safetext.Quote(category), CategoryTor)
	}
	*c = category
	return nil
}

type categoryLister interface{ Categories() []Category }

// highestLevel takes a feed that does not say for one that can give any level.
func highestLevel(feed ThreatFeed) ThreatLevel {
	if described, ok := feed.(interface{ HighestLevel() ThreatLevel }); ok {
		return described.HighestLevel()
	}
	return ThreatExtreme
}

// MergeFeeds returns a feed that asks each of feeds in turn, and merges their
// answers as [Threat.Merge] does. When one fails, the others still count.
// Nil feeds are left out; with none left, the result is nil.
func MergeFeeds(feeds ...ThreatFeed) ThreatFeed {
	merged := mergedFeeds(slices.DeleteFunc(slices.Clone(feeds), absent.Is))
	switch len(merged) {
	case 0:
		return nil
	case 1:
		return merged[0]
	}
	for _, feed := range merged {
		if _, listsThem := feed.(categoryLister); !listsThem {
			return merged
		}
	}
	return listedFeeds{merged}
}

type mergedFeeds []ThreatFeed

func (feeds mergedFeeds) Assess(ctx context.Context, ip netip.Addr) (all Threat, errs error) {
	for _, feed := range feeds {
		threat, err := feed.Assess(ctx, ip)
		all, errs = all.Merge(threat), errors.Join(errs, err)
	}
	return all, errs
}

func (feeds mergedFeeds) HighestLevel() (highest ThreatLevel) {
	for _, feed := range feeds {
		highest = max(highest, highestLevel(feed))
	}
	return highest
}

// listedFeeds are merged feeds that all know their categories.
type listedFeeds struct{ mergedFeeds }

func (feeds listedFeeds) Categories() (all []Category) {
	for _, feed := range feeds.mergedFeeds {
		if lister, ok := feed.(categoryLister); ok {
			all = appendNew(all, lister.Categories()...)
		}
	}
	return all
}

// ThreatAtLeast is true for addresses that the feed puts at this level or above.
// It is false for unlisted and private addresses.
func ThreatAtLeast(level ThreatLevel) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		if level < ThreatLow || level > ThreatExtreme {
			c.faultf("the threat level must be low, medium, high or extreme, not %s", level)
		}
		return &policy.ThreatAtLeast{Level: int(level)}
	})
}

// ThreatCategory is true for addresses that the feed puts in these categories,
// at any level. It is false for unlisted and private addresses.
func ThreatCategory(categories ...Category) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		c.checkNotEmpty("threat category", len(categories))
		return &policy.ThreatCategory{Categories: c.categories(categories)}
	})
}

func (c *compiler) categories(categories []Category) (names []string) {
	for _, category := range categories {
		c.checkText(new(Category), string(category))
		names = append(names, string(category))
	}
	return names
}

func (t *Threat) hasAny(categories []string) bool {
	return slices.ContainsFunc(t.Categories, func(got Category) bool { return slices.Contains(categories, string(got)) })
}

// categoryGap refuses a list of which the feed has no category, and warns if it has only some.
func (s *setup) categoryGap(wanted []string) *gap {
	feed, listsThem := s.threats.(categoryLister)
	if !listsThem {
		return nil
	}
	offered := feed.Categories()
	missing := slices.DeleteFunc(slices.Clone(wanted), func(c string) bool { return slices.Contains(offered, Category(c)) })
	if len(missing) == 0 {
		return nil
	}
	onOffer := safetext.Join(offered)
	if onOffer == "" {
		onOffer = "none"
	}
	what := fmt.Sprintf("a threat feed with the category %s, and the categories on offer are: %s",
		safetext.Join(missing), onOffer)
	if len(missing) < len(wanted) {
		return &gap{SourceThreats, what, warn}
	}
	return &gap{SourceThreats, what, refuse}
}

func describeThreat(ip netip.Addr, threat *Threat) string {
	if threat.Level == ThreatNone && len(threat.Categories) == 0 {
		return fmt.Sprintf("%s is no known threat", ip)
	}
	text := fmt.Sprintf("%s is at threat level %s", ip, threat.Level)
	if len(threat.Categories) > 0 {
		text += " (" + safetext.Join(threat.Categories) + ")"
	}
	if threat.Source != "" {
		text += ", says " + threat.Source
	}
	return text
}
