package joint_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/adaptauth/adaptauth/internal/joint"
)

type (
	offer = joint.Offer[string, int]
	store struct{ offer }
	calls struct{ joint.Calls[string, int] }

	wrapper      struct{ *store }
	copier       struct{ store }
	incomparable struct {
		*store
		_ []int
	}
)

func newStore() *store {
	s := &store{}
	s.offer = joint.NewOffer[string, int](s, &calls{})
	return s
}

func TestOnlyTheStoreItselfIsJoined(t *testing.T) {
	s := newStore()
	assert.NotNil(t, joint.Of[string, int](s, s))

	for name, other := range map[string]any{
		"nothing":                nil,
		"a nil store":            (*store)(nil),
		"a store with no offer":  &store{},
		"a foreign store":        &struct{}{},
		"a wrapper":              wrapper{s},
		"a pointer to a wrapper": &wrapper{s},
		"a wrapper of nothing":   &wrapper{},
		"a wrapper of a copy":    &copier{*s},
		"an incomparable one":    incomparable{store: s},
	} {
		assert.Nil(t, joint.Of[string, int](other, other), name)
		assert.Nil(t, joint.Of[string, int](s, other), name)
		assert.Nil(t, joint.Of[string, int](other, s), name)
	}
	assert.Nil(t, joint.Of[string, int](s, newStore()), "two stores")
}
