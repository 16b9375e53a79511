package wire_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/wire"
)

type object = wire.Facts[string]

const sample = `{"score": 80.5, "breached": true, "plan": "free", "absent": null}`

func TestValuesAreSortedByType(t *testing.T) {
	var o object
	require.NoError(t, json.Unmarshal([]byte(sample), &o))
	assert.Equal(t, object{
		Numbers:  map[string]float64{"score": 80.5},
		Booleans: map[string]bool{"breached": true},
		Texts:    map[string]string{"plan": "free"},
	}, o)
}

func TestWhatIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		`[]`:                  "are not a JSON object",
		`"a"`:                 "are not a JSON object",
		`{"a": null, "a": 1}`: `have "a" twice`,
		`{"a": [1]}`:          `have "a", which is not`,
		`{"a": {}}`:           `have "a", which is not`,
		`{"a": 1e999}`:        `have "a", which is not`,
	} {
		assert.ErrorContains(t, json.Unmarshal([]byte(text), new(object)), want, text)
	}
}

func FuzzWhatIsReadIsWrittenBack(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte(`null`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var read, again object
		if json.Unmarshal(data, &read) != nil {
			return
		}
		written, err := json.Marshal(read)
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(written, &again))
		assert.Equal(t, read, again)
	})
}
