package bench

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"testing"
)

const rounds = 5

type contender struct {
	name string
	run  func(b *testing.B)
}

// timings are nanoseconds for one operation, by contender and round.
type timings map[string][]float64

// race runs contenders in turn, several times over, so that a slow moment of
// the machine falls on all alike.
func race(b *testing.B, contenders ...contender) timings {
	t := timings{}
	for range rounds {
		for _, c := range contenders {
			var each float64
			runtime.GC()
			b.Run(c.name, func(b *testing.B) {
				b.ReportAllocs()
				c.run(b)
				each = float64(b.Elapsed()) / float64(b.N)
			})
			t[c.name] = append(t[c.name], each)
		}
	}
	for _, c := range contenders {
		t.printMedian(c.name)
	}
	return t
}

func (t timings) printMedian(name string) {
	fmt.Printf("RESULT %s: %.0f ns\n", name, median(t[name]))
}

// printRatio prints the median and the range of the rounds' ratios.
func (t timings) printRatio(over, under string) {
	ratios := make([]float64, rounds)
	for i := range ratios {
		ratios[i] = t[over][i] / t[under][i]
	}
	fmt.Printf("RESULT time of %s / %s: %s\n", over, under, medianAndRange(ratios))
}

func median[T cmp.Ordered](values []T) T {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

func medianAndRange(ratios []float64) string {
	return fmt.Sprintf("%.2f (%.2f to %.2f)", median(ratios), slices.Min(ratios), slices.Max(ratios))
}
