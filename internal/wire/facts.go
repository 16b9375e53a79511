package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

// Facts are a JSON object of numbers, booleans and strings. Each name is in one of the maps.
type Facts[Name ~string] struct {
	Numbers  map[Name]float64
	Booleans map[Name]bool
	Texts    map[Name]string
}

// MarshalJSON returns one object, with its names in order.
func (o Facts[Name]) MarshalJSON() ([]byte, error) {
	all := map[Name]json.RawMessage{}
	if err := errors.Join(encodeInto(all, o.Numbers), encodeInto(all, o.Booleans), encodeInto(all, o.Texts)); err != nil {
		return nil, err
	}
	return json.Marshal(all)
}

func encodeInto[Name ~string, V float64 | bool | string](all map[Name]json.RawMessage, values map[Name]V) (err error) {
	for name, value := range values {
		all[name], err = json.Marshal(value)
		if err != nil {
			return err
		}
	}
	return nil
}

// UnmarshalJSON leaves out nulls, and refuses a name that comes twice, since readers
// differ on which one counts. Its errors follow the words "the facts".
func (o *Facts[Name]) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	first, err := decoder.Token()
	if err == nil && first == nil {
		return nil
	}
	if err != nil || first != json.Delim('{') {
		return errors.New("are not a JSON object")
	}
	var read Facts[Name]
	seen := map[Name]bool{}
	for decoder.More() {
		key, err := decoder.Token()
		text, isName := key.(string)
		if err != nil || !isName {
			return errors.New("are not a JSON object")
		}
		name := Name(text)
		if seen[name] {
			return fmt.Errorf("have %s twice", safetext.Quote(text))
		}
		seen[name] = true
		if value, err := decoder.Token(); err != nil || !read.set(name, value) {
			return fmt.Errorf("have %s, which is not a number, a boolean or a string", safetext.Quote(text))
		}
	}
	*o = read
	return nil
}

func (o *Facts[Name]) set(name Name, token json.Token) bool {
	switch value := token.(type) {
	case nil:
	case float64:
		o.Numbers = with(o.Numbers, name, value)
	case bool:
		o.Booleans = with(o.Booleans, name, value)
	case string:
		o.Texts = with(o.Texts, name, value)
	default:
		return false
	}
	return true
}

func with[Name ~string, V float64 | bool | string](values map[Name]V, name Name, value V) map[Name]V {
	if values == nil {
		values = map[Name]V{}
	}
	values[name] = value
	return values
}
