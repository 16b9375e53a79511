package logfile

import (
	"bufio"
	"cmp"
	"errors"
	"strings"

	"github.com/adaptauth/adaptauth/replay/internal/jsonstream"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// lineKeys hold a line of text in the objects that Docker and log shippers write.
var lineKeys = []string{"log", "message", "_raw", "textPayload"}

// An objectReader reads the objects of one file.
type objectReader struct {
	*file
	object provider.Object
	flat   flatObject
}

func (f *file) readJSON(text *bufio.Reader) error {
	o := &objectReader{file: f, flat: flatObject{options: &f.Options, wanted: &f.wanted}}
	return jsonstream.Read(text, func(item jsonstream.Item) error {
		if item.Err == nil {
			return o.read(item.Line, item.Object, 0, f.emit)
		}
		if errors.Is(item.Err, jsonstream.ErrCutShort) {
			f.Warnings = append(f.Warnings, "the file is cut short, and only the events before the cut are read")
		}
		return f.emit(item.Line, &provider.Record{Err: item.Err})
	})
}

// read reads an event, or the events that an object holds.
func (o *objectReader) read(line int, raw string, depth int, emit Emit) error {
	o.object.Reset(raw)
	if format := o.recognize(&o.object); format != nil {
		o.readAs(format, &o.object)
		return emit(line, &o.record)
	}
	o.flat.reset(&o.object)
	if !o.flat.isPlainLogin && depth < maxWrappers {
		if o.readShippedLine() {
			return emit(line, &o.record)
		}
		if inner, isWrapper := o.unwrap(raw, depth); isWrapper {
			return o.readEach(line, raw, inner, depth+1, emit)
		}
		o.object.Reset(raw)
		o.flat.reset(&o.object)
	}
	o.readFlat()
	return emit(line, &o.record)
}

func (o *objectReader) readEach(line int, raw string, inner []wrapped, depth int, emit Emit) error {
	if isEnvelope(inner) {
		emit = withoutCopies(emit)
	}
	counted := 0
	for _, w := range inner {
		line += strings.Count(raw[counted:w.offset], "\n")
		counted = w.offset
		if err := o.read(line, w.raw, depth, emit); err != nil {
			return err
		}
	}
	return nil
}

func (o *objectReader) readShippedLine() bool {
	for _, key := range lineKeys {
		// A message that is all JSON is for unwrap.
		text := o.object.Get(key)
		if text != "" && text[0] != '{' && o.readLine(text, cmp.Or(o.object.Get("time"), o.object.Get("@timestamp"))) {
			return true
		}
	}
	return false
}

// readFlat sets the record from an object that is of no provider.
func (o *objectReader) readFlat() {
	flat := &o.flat
	isUnchosen := o.Events != nil && flat.at[Kind] >= 0 && !isAmong(o.Events, flat.values[flat.at[Kind]])
	switch {
	case o.AmongOthers() && flat.at[Success] < 0:
		o.record = provider.Other(provider.OtherKind(&o.object))
	case isUnchosen:
		o.record = provider.Other(flat.values[flat.at[Kind]])
	case flat.fault != nil:
		o.record = provider.Record{Err: flat.fault}
	default:
		o.readColumns(&flat.at, flat.facts, flat.values)
		if !flat.isNoted {
			o.noteKeys()
		}
	}
}

func (o *objectReader) noteKeys() {
	o.flat.isNoted = true
	if used := o.used(&o.flat.at, o.flat.keys); len(used) > len(o.Columns) {
		o.Layout, o.Columns = "JSON", used
	}
}
