package replay

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// An overview counts what only the page shows.
type overview struct {
	timeline  *page.Timeline
	addresses map[[16]byte]*hindrance // only those that were hindered
}

func newOverview(log *Log) *overview {
	return &overview{timeline: page.NewTimeline(log.span()), addresses: map[[16]byte]*hindrance{}}
}

// span leaves out the times that an evaluator refuses, so that one bad row does not squash the chart.
func (l *Log) span() (from, to time.Time) {
	atOrAfter := func(year int) int {
		micros := time.Date(year, time.January, 1, 0, 0, 0, 0, time.UTC).UnixMicro()
		at, _ := slices.BinarySearchFunc(l.rows, micros, func(r row, m int64) int { return cmp.Compare(r.micros, m) })
		return at
	}
	rows := l.rows[atOrAfter(firstYear):atOrAfter(lastYear+1)]
	if len(rows) == 0 {
		return from, to
	}
	return time.UnixMicro(rows[0].micros).UTC(), time.UnixMicro(rows[len(rows)-1].micros).UTC()
}

func (o *overview) add(r *Result) {
	if r.UnderAttack {
		o.timeline.MarkAttack(r.Time)
	}
	if r.Interim {
		return
	}
	o.timeline.Add(r.Time, page.OutcomeOf(&r.Decision), r.Succeeded)
	if f := fateOf(r); r.Succeeded && r.BreakIn == nil && f.hinders() {
		counterFor(o.addresses, r.IP.As16()).add(f)
	}
}

// worstHurt returns the addresses whose successful logins fared worst.
func (o *overview) worstHurt(log *Log, placeOf func(netip.Addr) string) (shown []page.Hurt) {
	for i := range log.rows {
		if r := &log.rows[i]; r.isLogin() && o.addresses[r.ip] != nil {
			o.addresses[r.ip].logins++
		}
	}
	type entry struct {
		ip netip.Addr
		page.Hurt
	}
	var worst []entry
	for bytes, h := range o.addresses {
		worst = keepFirst(worst, entry{netip.AddrFrom16(bytes).Unmap(), h.shown("")}, maxChallenged, func(a, b entry) int {
			return cmp.Or(worstHurtFirst(a.Hurt, b.Hurt), a.ip.Compare(b.ip))
		})
	}
	for _, e := range worst {
		e.Name, e.Place = e.ip.String(), placeOf(e.ip)
		shown = append(shown, e.Hurt)
	}
	return shown
}
