package logfile

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

const maxWrappers = 4

// listKeys hold the events of a page, even if those are none or of no known form.
// A list under any other key is taken if it holds an event.
var listKeys = []string{"value", "records", "items", "results", "authlogs", "logs", "events", "data", "hits"}

// A wrapped is an object within another.
type wrapped struct {
	raw    string
	offset int
	isItem bool // of a list
}

// isEnvelope reports whether the objects could all be one event. Log stores keep an
// event's original text beside its parsed keys, and some keep that text twice.
func isEnvelope(inner []wrapped) bool {
	const mostCopies = 4
	return len(inner) > 1 && len(inner) <= mostCopies && !slices.ContainsFunc(inner, func(w wrapped) bool { return w.isItem })
}

// withoutCopies passes on a record unless it says the same as the one before.
func withoutCopies(emit Emit) Emit {
	type gist struct {
		time, user, ip, kind, id string
		outcome                  provider.Outcome
	}
	var last *gist
	return func(line int, r *provider.Record) error {
		this := gist{r.Time, r.User, r.IP, r.Kind, r.ID.Text, r.Outcome}
		if last != nil && *last == this {
			return nil
		}
		last = &this
		return emit(line, r)
	}
}

// unwrap finds the events in an object that is none itself: a page of them, or
// the envelope that a stream or a log store puts around one. The object must be
// in o.flat, which unwrap then uses for others.
func (o *objectReader) unwrap(raw string, depth int) (inner []wrapped, isWrapper bool) {
	canBePage := o.flat.at.count(IP) < 2
	hasOutcome := o.flat.at[Success] >= 0
	for key, value := range gjson.Parse(raw).ForEach {
		switch {
		case value.IsArray():
			items, onlyObjects := objectsIn(value)
			isList := canBePage && onlyObjects && slices.Contains(listKeys, strings.ToLower(key.Str))
			if isList || o.startsWithEvent(items, depth+1) {
				inner, isWrapper = append(inner, items...), true
			}
		case value.IsObject() && o.holdsEvents(value.Raw, hasOutcome, depth+1),
			provider.IsObject(value.Str) && o.holdsEvents(value.Str, hasOutcome, maxWrappers):
			inner, isWrapper = append(inner, wrapped{objectText(value), value.Index, false}), true
		}
	}
	return inner, isWrapper
}

func (o *objectReader) startsWithEvent(items []wrapped, depth int) bool {
	const tried = 20
	return slices.ContainsFunc(items[:min(len(items), tried)], func(item wrapped) bool {
		return o.holdsEvents(item.raw, false, depth)
	})
}

// holdsEvents reports whether an object is an event or wraps some. It does not
// take part of a login for the whole, if that would leave the outcome outside.
func (o *objectReader) holdsEvents(raw string, isOutcomeOutside bool, depth int) bool {
	o.object.Reset(raw)
	if provider.Recognize(&o.object) != nil {
		return true
	}
	o.flat.reset(&o.object)
	if o.flat.at.count(IP) == 3 {
		return !isOutcomeOutside || o.flat.at[Success] >= 0
	}
	if depth >= maxWrappers {
		return false
	}
	_, isWrapper := o.unwrap(raw, depth)
	return isWrapper
}

func objectsIn(array gjson.Result) (objects []wrapped, onlyObjects bool) {
	onlyObjects = true
	for _, item := range array.ForEach {
		if item.IsObject() {
			objects = append(objects, wrapped{item.Raw, item.Index, true})
		} else {
			onlyObjects = false
		}
	}
	return objects, onlyObjects
}

func objectText(value gjson.Result) string {
	if value.Type == gjson.String {
		return value.Str
	}
	return value.Raw
}
