package provider

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// An Event is a JSON object or a table's row. A path such as "client.ip" names a
// key within a key, or the column that flattening makes of it. Case is ignored,
// since PowerShell and Log Analytics change it.
type Event interface {
	// Get returns the text at a path. It is empty for null, and for what is not there.
	Get(path string) string

	Has(path string) bool

	// Each yields the objects of a list.
	Each(path string) iter.Seq[Event]
}

func hasAll(e Event, paths ...string) bool {
	for _, path := range paths {
		if !e.Has(path) {
			return false
		}
	}
	return true
}

func hasAny(e Event, paths ...string) bool { return slices.ContainsFunc(paths, e.Has) }

// first returns the first text that is not empty.
func first(e Event, paths ...string) string {
	for _, path := range paths {
		if text := e.Get(path); text != "" {
			return text
		}
	}
	return ""
}

// An Object is an [Event] in JSON.
type Object struct {
	Raw     string
	Members []Member
}

// A Member is a key of an [Object], with its value.
type Member struct {
	Key   string
	Value gjson.Result
}

// Reset makes o the object in raw, which must be valid JSON.
func (o *Object) Reset(raw string) {
	o.Raw, o.Members = raw, o.Members[:0]
	for key, value := range gjson.Parse(raw).ForEach {
		o.Members = append(o.Members, Member{key.Str, value})
	}
}

// Text returns a string, a number or a truth value as text, and nothing for the rest.
func Text(value gjson.Result) string {
	switch value.Type {
	case gjson.String:
		return strings.TrimSpace(value.Str)
	case gjson.Null, gjson.JSON:
		return ""
	default:
		return value.Raw
	}
}

// Get implements [Event].
func (o *Object) Get(path string) string { return Text(o.find(path)) }

// Has implements [Event].
func (o *Object) Has(path string) bool { return o.find(path).Exists() }

// Each implements [Event]. It takes a lone object for a list of one, as log shippers split lists.
func (o *Object) Each(path string) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		for _, item := range o.find(path).Array() {
			if !item.IsObject() {
				continue
			}
			inner := &Object{}
			inner.Reset(item.Raw)
			if !yield(inner) {
				return
			}
		}
	}
}

func (o *Object) find(path string) gjson.Result {
	for i := range o.Members {
		if m := &o.Members[i]; leadsTo(m.Key, path) {
			if found := descend(m.Value, path[len(m.Key):]); found.Exists() {
				return found
			}
		}
	}
	return gjson.Result{}
}

// leadsTo reports whether a key, which may have dots of its own, is the path or its first steps.
func leadsTo(key, path string) bool {
	n := len(key)
	return (n == len(path) || n < len(path) && path[n] == '.') && strings.EqualFold(key, path[:n])
}

func descend(value gjson.Result, rest string) gjson.Result {
	if rest == "" {
		return value
	}
	if strings.HasPrefix(value.Str, "{") { // log stores keep an object as text
		value = gjson.Parse(value.Str)
	}
	if path := rest[1:]; value.IsObject() {
		for key, inner := range value.ForEach {
			if leadsTo(key.Str, path) {
				return descend(inner, path[len(key.Str):])
			}
		}
	}
	return gjson.Result{}
}

// IsObject reports whether text is one valid object. It bounds the nesting first, since checking it takes stack.
func IsObject(text string) bool {
	const mostBrackets = 10_000
	return strings.HasPrefix(text, "{") && strings.Count(text, "{")+strings.Count(text, "[") < mostBrackets &&
		gjson.Valid(text)
}

// objectAt returns the object at a path, which may be there as text.
func objectAt(e Event, path string) (*Object, error) {
	text := e.Get(path)
	if outer, isJSON := e.(*Object); isJSON && text == "" {
		text = outer.find(path).Raw
	}
	if !IsObject(text) {
		return nil, fmt.Errorf("%s is not one whole JSON object", path)
	}
	inner := &Object{}
	inner.Reset(text)
	return inner, nil
}
