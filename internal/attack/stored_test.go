package attack

import (
	"encoding/hex"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/ledger"
)

var (
	noon      = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)
	yesterday = noon.Add(-day)
)

// The fixture is a site that has been under attack for an hour, a day after the last one ended.
const (
	yesterdayHex = "00064be117d7b000"
	hourAgoHex   = "00064bf45f1b6c00"
	noonHex      = "00064bf535af1000"
	sumsHex      = "3f800000 40000000 40400000 40800000 40a00000"
)

func fromHex(text string) string {
	raw, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return string(raw)
}

func fixture() []ledger.Member {
	member := func(name, detail string, at time.Time, keptFor time.Duration) ledger.Member {
		return ledger.Member{Name: name, Detail: fromHex(detail), Time: at, Expires: at.Add(keptFor)}
	}
	return []ledger.Member{
		member("rONE", yesterdayHex+strings.Repeat(sumsHex, 3)+"42c80000 00000000 00000000 00000000 00000000", noon, 3*day),
		member("u"+fromHex(noonHex), yesterdayHex+"41c00000 3f000000 40000000 40200000", noon, 60*day),
		member("s"+fromHex(yesterdayHex), hourAgoHex+"40000000", noon, 60*day),
		member("e"+fromHex("0000000000000000"), "", yesterday, 60*day),
	}
}

func fixturePicture() picture {
	return picture{
		now:   noon,
		sums:  sums{at: noon, of: [len(scales)][signCount]float64{{1, 2, 3, 4, 5}, {1, 2, 3, 4, 5}, {1, 2, 3, 4, 5}, {100}}},
		usual: usual{rates: rates{0.5, 2}, longRun: rates{0.5, 2}, arrivals: 2.5, began: yesterday, at: noon, learned: day},
		alarm: alarm{calmSince: yesterday, since: noon.Add(-time.Hour), fastest: 2},
	}
}

func TestTheStoredForm(t *testing.T) {
	p := fixturePicture()
	assert.Equal(t, p, readPicture(fixture(), "TWO", noon))
	written := fixture()
	written[1].Detail += fromHex("3f000000 40000000 00000000") // the long run, which the fixture's release did not have
	for i, op := range []ledger.Op{
		addSums("rONE", &p.sums, yesterday), addUsual(&p.usual), addStart(&p.alarm, noon), addEnd(&alarm{}, yesterday),
	} {
		assert.Equal(t, written[i], op.Member)
		assert.Equal(t, ledger.Key{'w'}, op.Key)
		assert.True(t, op.Keep, "a flood must not push it out")
	}
	assert.Equal(t, []Sign{0, 1, 2, 3, 4}, []Sign{Failed, Recovered, Succeeded, TurnedBack, Solved})
}

func TestTheBackupKeepsWhatAnOlderReleaseDrops(t *testing.T) {
	p := fixturePicture()
	p.longRun, p.launched, p.backedUp = rates{1, 4}, 0.5, noon
	backup := ledger.Member{
		Name: "b" + fromHex("00064beb26c36000"), Detail: fromHex(yesterdayHex + "41c00000 3f000000 40000000 40200000 3f800000 40800000 3f000000"),
		Time: noon, Expires: noon.Add(3 * 365 * day),
	}
	assert.Equal(t, backup, addBackup(&p.usual).Member)
	assert.Equal(t, p, readPicture(append(fixture(), backup), "rTWO", noon))
}

func TestWhatAReaderLeavesOut(t *testing.T) {
	none := sums{at: noon}
	assert.Equal(t, none, readPicture(fixture(), "rONE", noon).sums, "its own sums, which it has fresher")

	before := readPicture(fixture()[:3], "TWO", noon)
	assert.Equal(t, none, before.sums, "sums from beyond the end of an attack")
	assert.False(t, before.isOn(), "and a start from there")

	early := noon.Add(-2 * time.Hour)
	assert.Equal(t, picture{now: early, sums: sums{at: early}, alarm: alarm{calmSince: yesterday}},
		readPicture(fixture(), "TWO", early), "what a clock far ahead wrote")

	longer := fixture()
	for i := range longer {
		longer[i].Detail += "more"
	}
	longer = append(longer, ledger.Member{Name: "z", Time: noon}, ledger.Member{Name: "u", Detail: strings.Repeat("x", 24), Time: yesterday})
	assert.Equal(t, fixturePicture(), readPicture(longer, "TWO", noon), "further fields, other members and older rates")
}

func FuzzStored(f *testing.F) {
	for _, m := range fixture() {
		f.Add(m.Name, m.Detail, int32(0))
		f.Add(m.Name, m.Detail[:len(m.Detail)/2], int32(-1))
		f.Add(m.Name, fromHex(yesterdayHex)+strings.Repeat("\xff", 80), int32(60))
		f.Add(m.Name, fromHex(yesterdayHex)+strings.Repeat("\x7f", 80), int32(60))
	}
	f.Add("", "", int32(0))
	f.Fuzz(func(t *testing.T, name, detail string, seconds int32) {
		stored := append([]ledger.Member{{Name: name, Detail: detail, Time: noon.Add(time.Duration(seconds) * time.Second)}}, fixture()...)
		var w Watch
		for _, now := range []time.Time{noon, noon.Add(2 * time.Hour), noon.Add(2*time.Hour + time.Second), noon.Add(9 * day)} {
			w.Note(now, Failed, Digest{1}, Digest{2}, false)
			m := w.Write(now, time.Time{})
			for _, op := range m.Ops[:len(m.Ops)-1] {
				require.True(t, op.Member.Expires.After(now))
			}
			m.Ops[len(m.Ops)-1].Members = stored
			w.Finish(m, nil)
			state := w.State(now)
			for _, n := range []float64{state.Failures, state.Usual, w.shared.learned.Hours()} {
				require.True(t, n >= 0 && !math.IsInf(n, 0), "%v in %+v", n, state)
			}
		}
	})
}

func TestANumberThatNoSumCanBeIsReadAsZero(t *testing.T) {
	for _, n := range []float64{-1, math.NaN(), math.Inf(1)} {
		assert.Zero(t, numberIn(string(appendNumbers(appendTime(nil, time.Time{}), n)), 0), n)
	}
}
