package textfile

// surelyFits spares small files the measuring.
const surelyFits = 32 << 20

// A Budget counts what one reader keeps. The zero value is ready.
type Budget struct {
	Spent int64

	limit int64 // zero until it is needed
}

// Check returns an error if there is no room for some bytes beside those that are spent. It is cheap.
func (b *Budget) Check(bytes int64) error {
	if b.Spent+bytes < surelyFits || bytes <= b.Left() {
		return nil
	}
	return b.Refusal()
}

// Left returns what is not spent.
func (b *Budget) Left() int64 {
	if b.limit == 0 {
		b.limit = surelyFits + Headroom().Live
	}
	return b.limit - b.Spent
}

// Refusal is the error that [Budget.Check] returns.
func (b *Budget) Refusal() error { return noRoom(b.Left() + b.Spent) }
