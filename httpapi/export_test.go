package httpapi

import (
	"maps"
	"slices"
)

// Routes returns every route that a handler answers.
func Routes() []string { return slices.Sorted(maps.Keys(endpoints)) }
