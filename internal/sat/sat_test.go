package sat

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Each bit of a random circuit is kept beside its truth table, so every answer can be checked.
func TestAnswersAreThoseOfTheTruthTable(t *testing.T) {
	const inputs, rows = 9, 1 << 9
	type table struct {
		bit  Bit
		rows [rows]bool
	}
	answers := map[bool]int{}
	for seed := range uint64(200) {
		g, c := rand.New(rand.NewPCG(seed, 0)), New(1<<30)
		tables, preferred := []table{{bit: False}}, []Bit(nil)
		add := func(bit Bit, holds func(row int) bool) {
			made := table{bit: bit}
			for row := range rows {
				made.rows[row] = holds(row)
			}
			tables = append(tables, made)
		}
		for i := range inputs {
			add(c.Input(), func(row int) bool { return row>>(inputs-1-i)&1 == 1 })
			preferred = append(preferred, tables[i+1].bit.Not())
		}
		pick := func() table { return tables[g.IntN(len(tables))] }
		var banned [rows]bool
		for range 80 {
			x, y, z := pick(), pick(), pick()
			add(c.If(x.bit, y.bit.Not(), z.bit), func(r int) bool { return x.rows[r] && !y.rows[r] || !x.rows[r] && z.rows[r] })
			add(c.Or(x.bit.Not(), c.And(y.bit, z.bit)), func(r int) bool { return !x.rows[r] || y.rows[r] && z.rows[r] })
			if g.IntN(12) == 0 {
				c.Require(x.bit, y.bit.Not(), z.bit)
				for r := range rows {
					banned[r] = banned[r] || !x.rows[r] && y.rows[r] && !z.rows[r]
				}
			}
			wanted, first := []table{pick(), pick(), pick(), pick()}, -1
			for r := rows - 1; r >= 0; r-- {
				if !banned[r] && !slices.ContainsFunc(wanted, func(w table) bool { return !w.rows[r] }) {
					first = r
				}
			}
			bits := []Bit{wanted[0].bit, wanted[1].bit, wanted[2].bit, wanted[3].bit}
			require.Equal(t, first >= 0, c.Solve(bits...), "seed %d", seed)
			require.Equal(t, first >= 0, c.SolvePreferring(bits, preferred), "seed %d", seed)
			answers[first >= 0]++
			for i := 0; first >= 0 && i < len(tables); i++ {
				if tables[i].rows[first] != c.Value(tables[i].bit) {
					t.Fatalf("seed %d: the solution is not the first row that has one", seed)
				}
			}
		}
	}
	assert.Greater(t, min(answers[true], answers[false]), 2000)
}

// pigeons requires each of some pigeons to have a hole of its own.
func pigeons(count, holes, work int) *Circuit {
	c := New(work)
	var placed [][]Bit
	for range count {
		in := make([]Bit, holes)
		for hole := range in {
			in[hole] = c.Input()
			for _, other := range placed {
				c.Require(in[hole].Not(), other[hole].Not())
			}
		}
		c.Require(in...)
		placed = append(placed, in)
	}
	return c
}

func TestHardProblemsEndWithAnAnswerOrWithExhaustion(t *testing.T) {
	assert.True(t, pigeons(12, 12, 1e8).Solve())
	small, large := pigeons(8, 7, 1e8), pigeons(15, 14, 1e7)
	assert.False(t, small.Solve() || small.Exhausted())
	assert.False(t, large.Solve())
	assert.True(t, large.Exhausted())
}
