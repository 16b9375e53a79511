package replay

import (
	"cmp"
	"iter"
	"slices"

	"github.com/adaptauth/adaptauth/replay/internal/page"
)

const examplesOfEach = 3

// examples are a few explained logins of each topic. Every row has a fixed rank
// that looks random, and the lowest ranks stay. So they are spread over the log.
type examples map[topic][]example

// A topic is the successful or the failed logins of a rule, or of a change.
type topic struct {
	rule string
	change
	succeeded bool
}

// A change is from the first policy's outcome to the second's.
type change struct{ from, to page.Outcome }

func changeOf(r *Result) change {
	return change{page.OutcomeOf(&r.Decision), page.OutcomeOf(&r.Compared)}
}

type example struct {
	rank uint64
	*Result
}

func rankOf(index int) uint64 {
	const golden = 0x9E3779B97F4A7C15
	return uint64(index+1) * golden
}

// rulesOf yields each rule that decided a login, before a CAPTCHA or after it, or reported it. "" is no rule.
func rulesOf(r *Result) iter.Seq[string] {
	return func(yield func(string) bool) {
		last := r.lastDecision()
		for _, rule := range last.Reported {
			if !yield(rule) {
				return
			}
		}
		if yield(r.Decision.Rule) && last.Rule != r.Decision.Rule {
			yield(last.Rule)
		}
	}
}

func topicsOf(r *Result) iter.Seq[topic] {
	return func(yield func(topic) bool) {
		for rule := range rulesOf(r) {
			if rule != "" && !yield(topic{rule: rule, succeeded: r.Succeeded}) {
				return
			}
		}
		if r.changed() {
			yield(topic{change: changeOf(r), succeeded: r.Succeeded})
		}
	}
}

func (e examples) wants(index int, r *Result) bool {
	for topic := range topicsOf(r) {
		if kept := e[topic]; len(kept) < examplesOfEach || rankOf(index) < kept[len(kept)-1].rank {
			return true
		}
	}
	return false
}

func (e examples) add(index int, r *Result) {
	for topic := range topicsOf(r) {
		all := slices.Concat(e[topic], []example{{rankOf(index), r}})
		slices.SortFunc(all, func(a, b example) int { return cmp.Compare(a.rank, b.rank) })
		e[topic] = all[:min(len(all), examplesOfEach)]
	}
}

// of returns the examples of a rule or a change: the successful, and then the failed.
func (e examples) of(t topic) []example {
	successful := t
	successful.succeeded = true
	return slices.Concat(e.inTimeOrder(successful), e.inTimeOrder(t))
}

func (e examples) inTimeOrder(t topic) []example {
	return slices.SortedFunc(slices.Values(e[t]), func(a, b example) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.rank, b.rank))
	})
}
