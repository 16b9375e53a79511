package document

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

const maxFaults = 50

// A Checker takes typed values from nodes. It goes on after a fault, so that
// a file's faults are reported at once: the first few, and a count of the rest.
type Checker struct {
	Name string // of the file

	first        []fault
	noted, later int
}

type fault struct {
	line    int
	message string
}

// Faultf notes a fault.
func (c *Checker) Faultf(line int, format string, args ...any) {
	c.noted++
	if len(c.first) == maxFaults {
		c.later++
		return
	}
	f := fault{line, fmt.Sprintf(format, args...)}
	if !slices.Contains(c.first, f) { // an alias repeats the faults of its anchor
		c.first = append(c.first, f)
	}
}

// Faults counts the faults so far.
func (c *Checker) Faults() int { return c.noted }

// Err returns the faults as "name:line: message", in the order of the file, or nil.
func (c *Checker) Err() error {
	slices.SortStableFunc(c.first, func(a, b fault) int { return a.line - b.line })
	var errs []error
	for _, f := range c.first {
		errs = append(errs, fmt.Errorf("%s:%d: %s", c.Name, f.line, f.message))
	}
	if c.later > 0 {
		errs = append(errs, fmt.Errorf("%s: and %s", c.Name, safetext.Plural(c.later, "more fault")))
	}
	return errors.Join(errs...)
}

// Members returns the members of a map, less any with a repeated key or, if
// keys are given, an unknown one.
func (c *Checker) Members(m Member, keys ...string) []Member {
	if !c.is(m, Map, "keys and values") {
		return nil
	}
	members := make([]Member, 0, len(m.Value.Members))
	firstAt := map[string]int{}
	for _, member := range m.Value.Members {
		line, repeated := firstAt[member.Key]
		switch {
		case repeated:
			c.Faultf(member.Line, "the key %s is repeated; it is first on line %d", safetext.Quote(member.Key), line)
		case len(keys) > 0 && !slices.Contains(keys, member.Key):
			c.Faultf(member.Line, "%v", safetext.Unknown("key", member.Key, keys))
		default:
			firstAt[member.Key] = member.Line
			members = append(members, member)
		}
	}
	return members
}

// Items returns the items of a list, each under the list's key.
func (c *Checker) Items(m Member) []Member {
	if !c.is(m, List, "a list") {
		return nil
	}
	items := make([]Member, len(m.Value.Items))
	for i, item := range m.Value.Items {
		items[i] = Member{m.Key, item.Line, item}
	}
	return items
}

// Scalars returns the scalars of a list, or one that stands in a list's place.
func (c *Checker) Scalars(m Member) []Member {
	if m.Value.Kind == Scalar {
		return []Member{m}
	}
	return slices.DeleteFunc(c.Items(m), func(item Member) bool { return !c.is(item, Scalar, "a list of plain values") })
}

// Names is [Checker.Scalars] for free text, where a list that has lost its
// brackets would otherwise pass for one name that nobody has.
func (c *Checker) Names(m Member) []Member {
	if m.Value.Kind == Scalar && strings.ContainsAny(m.Value.Text, ",;") {
		c.Faultf(m.Line, "write %s as a list in brackets, with quotes around any name that holds a comma",
			safetext.Quote(m.Key))
		return nil
	}
	return c.Scalars(m)
}

// Text returns a scalar.
func (c *Checker) Text(m Member) (text string, ok bool) {
	return m.Value.Text, c.is(m, Scalar, "a single value")
}

// Bool returns true or false.
func (c *Checker) Bool(m Member) (value, ok bool) {
	text, ok := c.Text(m)
	value = strings.EqualFold(text, "true")
	if ok && !value && !strings.EqualFold(text, "false") {
		c.Faultf(m.Line, "%s must be true or false, not %s", safetext.Quote(m.Key), safetext.Quote(text))
		return false, false
	}
	return value, ok
}

// Int returns a whole number in decimal, from 0 to most.
func (c *Checker) Int(m Member, most int64) (value int64, ok bool) {
	text, ok := c.Text(m)
	value, isWhole := WholeNumber(text)
	if ok && (!isWhole || value < 0 || value > most) {
		c.Faultf(m.Line, "%s must be a whole number from 0 to %d, not %s",
			safetext.Quote(m.Key), most, safetext.Quote(text))
		return 0, false
	}
	return value, ok
}

// WholeNumber reads "70", or "70.00" as a spreadsheet writes it. "70.000" may mean thousands, and is refused.
func WholeNumber(text string) (value int64, ok bool) {
	whole, fraction, _ := strings.Cut(strings.TrimSpace(text), ".")
	value, err := strconv.ParseInt(whole, 10, 64)
	return value, err == nil && strings.Trim(fraction, "0") == "" && len(fraction) <= 2
}

func (c *Checker) is(m Member, kind Kind, what string) bool {
	switch m.Value.Kind {
	case kind:
		return true
	case Null:
		c.Faultf(m.Line, "%s has an empty value; it must be %s", safetext.Quote(m.Key), what)
	default:
		c.Faultf(m.Line, "%s must be %s", safetext.Quote(m.Key), what)
	}
	return false
}
