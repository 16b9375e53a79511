package logfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// A flatObject is an object laid out as a row: its own keys, and after them the
// keys within those, such as "source.ip".
type flatObject struct {
	options *Options
	wanted  *wantedNames

	keys, values []string
	own          int // how many of the keys are the object's own

	// Most objects have the keys of the one before, so what was found in those is kept.
	lastKeys     []string
	at           columns
	facts        []factColumn
	fault        error
	isPlainLogin bool // its own keys give a time, a user and an address
	isNoted      bool // in the summary
}

func (f *flatObject) reset(object *provider.Object) {
	f.keys, f.values = f.keys[:0], f.values[:0]
	for i := range object.Members {
		f.add(object.Members[i].Key, object.Members[i].Value)
	}
	for _, name := range f.options.Named {
		if strings.Contains(name, ".") && !slices.Contains(f.keys, name) {
			f.add(name, gjson.Get(object.Raw, name))
		}
	}
	f.own = len(f.keys)
	for i := range object.Members {
		f.addInner(&object.Members[i])
	}
	if f.lastKeys == nil || !slices.Equal(f.keys, f.lastKeys) {
		f.lastKeys = append([]string{}, f.keys...)
		f.findColumns(object)
	}
}

func (f *flatObject) add(key string, value gjson.Result) {
	text := provider.Text(value)
	if value.Type == gjson.JSON {
		if key := textfile.Key(key); !slices.Contains(f.wanted[Success], key) && !slices.Contains(f.wanted[Facts], key) {
			return // a value within it needs its own name
		}
		text = value.Raw // an outcome must not pass for none
	}
	f.keys, f.values = append(f.keys, key), append(f.values, text)
}

func (f *flatObject) addInner(member *provider.Member) {
	const longestKey = 64 // which is copied for each key within
	if !member.Value.IsObject() || len(member.Key) > longestKey {
		return
	}
	for key, value := range member.Value.ForEach {
		f.add(member.Key+"."+key.Str, value)
	}
}

func (f *flatObject) findColumns(object *provider.Object) {
	f.isNoted, f.facts = false, factColumns(f.keys)
	f.at = f.wanted.find(f.keys[:f.own])
	f.isPlainLogin = f.at.count(IP) == 3
	f.fault = f.at.checkRepeats(f.keys[:f.own])
	for field, inner := range f.wanted.find(f.keys[f.own:]) {
		if f.at[field] < 0 && inner >= 0 {
			f.at[field] = f.own + inner
		}
	}
	for field := range fieldCount {
		if f.at[field] < 0 && f.options.needs(field) {
			keys := listed(f.shown(object))
			f.fault = fmt.Errorf("%w: no key is the %s among %s", ErrNoColumn, fieldNames[field], keys)
			return
		}
	}
}

// shown returns the keys that a person could name.
func (f *flatObject) shown(object *provider.Object) []string {
	var keys []string
	for _, m := range object.Members {
		if !m.Value.IsObject() {
			keys = append(keys, m.Key)
		}
	}
	return append(keys, f.keys[f.own:]...)
}
