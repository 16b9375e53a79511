package adaptauth

import (
	"maps"
	"slices"

	"github.com/adaptauth/adaptauth/internal/rehearsal"
)

func (p *program) outline() (o rehearsal.Outline) {
	for _, r := range p.rules {
		for _, c := range r.checks {
			switch {
			case c.counter != nil:
				o.Counters = append(o.Counters, *c.counter)
			case c.methods != nil:
				o.Methods = append(o.Methods, slices.Sorted(maps.Keys(c.methods)))
			case c.fact != "":
				o.Facts = appendNew(o.Facts, string(c.fact))
			}
		}
	}
	return o
}
