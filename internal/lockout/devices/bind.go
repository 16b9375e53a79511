package devices

import (
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/ledger"
)

// A token can be bound to a key that its browser holds. Without that key, the token counts as
// unknown. The binding is stored in the detail of the token's own members, so the two always expire
// together.

func (l *List) lacksKeyOf(m *ledger.Member) bool {
	if m == nil {
		return false
	}
	last, _ := layout.ParseLogin(m.Detail)
	return last.Binding != layout.Binding{} && last.Binding != l.attempt.Binding
}

// AppendBinding appends the operations that bind a token to a key. A token that is bound stays as it is.
func (l *List) AppendBinding(ops []ledger.Op, token layout.Device, key layout.Binding) []ledger.Op {
	if key == (layout.Binding{}) {
		return ops
	}
	for _, list := range []string{layout.Known, layout.Trusted} {
		m := l.find(token, list)
		if m == nil {
			continue
		}
		if last, err := layout.ParseLogin(m.Detail); err == nil && last.Binding == (layout.Binding{}) {
			last.Binding = key
			add := ledger.Op{Kind: ledger.Add, Key: l.attempt.Key(layout.Devices), Prefix: list, Limit: mostDevices, Member: *m, Keep: true}
			add.Member.Detail = last.Detail() // an add with the same time replaces the detail
			ops = append(ops, add)
		}
	}
	return ops
}
