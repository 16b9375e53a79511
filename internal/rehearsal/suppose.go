package rehearsal

import "context"

type attackKey struct{}

// SupposeAttack returns a context in which an explanation takes the site to be
// under attack. No other call looks at it.
func SupposeAttack(ctx context.Context) context.Context {
	return context.WithValue(ctx, attackKey{}, true)
}

// SupposesAttack reports whether the context is from [SupposeAttack].
func SupposesAttack(ctx context.Context) bool { return ctx.Value(attackKey{}) != nil }
