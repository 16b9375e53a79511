package replay

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/adaptauth/adaptauth/replay/internal/logfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// An extra is a login's method, guess, CAPTCHA and facts. Logins that are alike
// in them share one, and those that have none share the first.
type extra struct {
	provider.Extra
	key string // equal for equal extras
}

func (b *builder) extraOf(e *provider.Extra) uint32 {
	if e.IsZero() {
		return 0
	}
	key := strconv.AppendBool(b.extraKey[:0], e.CaptchaPassed)
	key = strconv.AppendQuote(strconv.AppendQuote(key, e.Method), e.Guess)
	for _, fact := range e.Facts {
		key = strconv.AppendQuote(append(append(key, fact.Name...), byte(fact.Type)), fact.Text)
	}
	b.extraKey = key
	if index, seen := b.extraIndex[string(key)]; seen {
		return index
	}
	held := extra{*e, string(key)} // with copies of the texts, which lets go of the line
	held.Method, held.Guess, held.Facts = strings.Clone(e.Method), strings.Clone(e.Guess), slices.Clone(e.Facts)
	for i, fact := range held.Facts {
		held.Facts[i].Name, held.Facts[i].Text = strings.Clone(fact.Name), strings.Clone(fact.Text)
	}
	index := uint32(len(b.extras))
	b.extras, b.extraIndex[held.key] = append(b.extras, held), index
	b.budget.Spent += extraCost + factCost*int64(len(e.Facts)) + 2*int64(len(key))
	return index
}

// checkMethods lets a cell that is no method cost its own row, and no other.
func (b *builder) checkMethods() {
	if len(b.extras) == 1 {
		return
	}
	before := b.file.unreadable.Count
	b.dropUnreadable(func(r row) error { return logfile.CheckMethod(b.extras[b.details[r.detail].extra].Method) })
	if b.file.unreadable.Count > before {
		b.findings.warn(b.file.name, "rows whose method cannot be read are left out; "+
			"if the column does not say what each login proved, ignore it with --method-column -")
	}
}

// dropMethods is for a file whose column of that name means something else.
func (b *builder) dropMethods(example string) {
	b.findings.foreignMethod = cmp.Or(b.findings.foreignMethod, example)
	for i := b.file.firstRow; i < len(b.rows); i++ {
		d := b.details[b.rows[i].detail]
		if e := b.extras[d.extra].Extra; e.Method != "" {
			e.Method = ""
			d.extra = b.extraOf(&e)
			b.rows[i].detail = b.indexOf(d)
		}
	}
}
