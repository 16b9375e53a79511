package replay

import (
	"cmp"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// otherKinds stands for the events whose kind has no name, or is too rare to be listed.
const otherKinds = "other"

// kindCounts count the events that are no logins, by kind.
type kindCounts map[string]*int

func (k kindCounts) add(kind string, events int) {
	if kind == "" || events == 0 {
		return
	}
	const mostKinds, longestKind = 1000, 60
	kind = safetext.Cut(kind, longestKind)
	if count := k[kind]; count != nil {
		*count += events
	} else if kind != otherKinds && len(k) < mostKinds {
		k[strings.Clone(kind)] = new(events)
	}
}

// list returns the commonest kinds, and then what they leave of the total.
func (k kindCounts) list(total int) (kinds []page.Kind) {
	const mostListed = 30
	for kind, count := range k {
		kinds = append(kinds, page.Kind{Name: safetext.Line(kind), Events: *count})
	}
	slices.SortFunc(kinds, func(a, b page.Kind) int { return cmp.Or(b.Events-a.Events, cmp.Compare(a.Name, b.Name)) })
	kinds = kinds[:min(len(kinds), mostListed)]
	for _, kind := range kinds {
		total -= kind.Events
	}
	if total > 0 {
		kinds = append(kinds, page.Kind{Name: otherKinds, Events: total})
	}
	return kinds
}

func commonestKinds(kinds []page.Kind) string {
	const shown = 3
	var names []string
	for _, kind := range kinds {
		if kind.Name != otherKinds {
			names = append(names, kind.Name)
		}
	}
	if len(names) > shown {
		names = append(names[:shown], "…")
	}
	return strings.Join(names, ", ")
}
