package risk

import (
	"math"
	"slices"
	"time"
)

// The shape of every tree.
const (
	Depth  = 5
	Leaves = 1 << Depth
)

// A Tree is complete, with its splits in breadth-first order.
type Tree struct {
	Splits [Leaves - 1]Split
	Leaves [Leaves]int16 // in units of [Unit]
}

// Unit is one of log-odds, in a leaf.
const Unit = 4096

// A Split sends a login to the right when a feature is above a value. The value [Top] sends none.
type Split struct{ Feature, Above uint8 }

// Leaf returns the index of the leaf that a vector reaches.
func (t *Tree) Leaf(v *Vector) int {
	// The steps are written out, which lets the compiler drop the checks of their indexes.
	node := t.step(0, v)
	node = t.step(node, v)
	node = t.step(node, v)
	node = t.step(node, v)
	node = t.step(node, v)
	return int(node - (Leaves - 1))
}

func (t *Tree) step(node uint, v *Vector) uint {
	split := &t.Splits[node]
	right := (uint32(split.Above) - uint32(v[split.Feature%vectorSize])) >> 31 // a branch here would be a coin toss
	return 2*node + 1 + uint(right)
}

// A Model turns logins into scores. It does not change once it is in use, and is then safe for concurrent use.
type Model struct {
	Crowd Crowd
	Trees []Tree
	Ranks [Lacks]Ranks
}

// Score returns the percentage, with two decimals, of honest logins that are
// less unusual than this one. It is unknown for a user with no habits.
func (m *Model) Score(login *Login, habits *Habits) (score float64, known bool) {
	var d Description
	if !m.Crowd.Describe(login, habits, &d) {
		return 0, false
	}
	return m.Ranks[d.Lack].Percentile(m.Raw(&d)), true
}

// A Raw is a score before it is ranked.
type Raw int64

// Raw sums the trees. Its lowest bits are the time since the user's last login,
// which orders the logins that the trees cannot tell apart, so that a threshold
// can fall among them.
func (m *Model) Raw(d *Description) Raw {
	const tieBits, fineness = 10, 5
	sum := 0
	for i := range m.Trees {
		tree := &m.Trees[i]
		sum += int(tree.Leaves[tree.Leaf(&d.Vector)])
	}
	tie := min(logScale(uint64(d.Idle/time.Second), fineness), 1<<tieBits-1)
	return Raw(sum)<<tieBits + Raw(tie)
}

// Ranks are the raw scores of honest logins at each whole percentile up to 99,
// and then at each tenth up to 100.
type Ranks [wholeRanks + 11]Raw

const wholeRanks = 99

func percentileAt(index int) float64 {
	return float64(min(index, wholeRanks)) + float64(max(index-wholeRanks, 0))/10
}

// RanksOf sorts the raw scores of at least one honest login, and returns their ranks.
func RanksOf(honest []Raw) Ranks {
	slices.Sort(honest)
	var ranks Ranks
	for i := range ranks {
		ranks[i] = honest[int(math.Round(percentileAt(i)/100*float64(len(honest)-1)))]
	}
	return ranks
}

// Percentile ranks a raw score. One that ties with honest logins is not above them.
func (r *Ranks) Percentile(raw Raw) float64 {
	above, _ := slices.BinarySearch(r[:], raw)
	switch above {
	case 0:
		return 0
	case len(r):
		return 100
	}
	below := above - 1
	part := float64(raw-r[below]) / float64(r[above]-r[below])
	percentile := percentileAt(below) + part*(percentileAt(above)-percentileAt(below))
	return math.Round(percentile*100) / 100
}

// Constant returns a model that gives every login one score, for tests of a policy.
func Constant(score float64) *Model {
	const spacing = 1 << 30 // so wide that the bits which break ties move no score
	m := &Model{Trees: make([]Tree, 1)}
	for lack := range m.Ranks {
		for i := range m.Ranks[lack] {
			m.Ranks[lack][i] = Raw((percentileAt(i) - math.Ceil(score*100-1e-6)/100) * spacing)
		}
	}
	return m
}
