package policyfile

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/adaptauth/adaptauth"
)

// aboveEveryScore is where a band starts that no score is in.
const aboveEveryScore = 101

var riskBands = []string{"high", "medium", "low"}

// The keys of a provider that say how to call it.
var connectionKeys = []string{
	"name", "baseUrl", "profileRelativeUrl", "authenticationMethod", "username", "password", "cookieUrl",
	"requestIdField", "requestJson", "riskScoreJsonPath", "isFixedConnectionSetting",
}

// bandStarts holds the score at which each band starts.
type bandStarts map[string]float64

// areInverted reports whether a riskier band starts at a lower score.
func (starts bandStarts) areInverted() bool {
	above := math.Inf(1)
	for _, band := range riskBands {
		from, known := starts[band]
		if known && from > above {
			return true
		}
		if known {
			above = from
		}
	}
	return false
}

// userRisk makes bands as threats does.
func (im *importer) userRisk(section *object) {
	starts := im.bandStarts(section)
	gapAbove, ceiling := false, int64(aboveEveryScore)
	for _, band := range riskBands {
		start, known := starts[band]
		from := int64(start)
		r, ok := im.rule(section, band+" user risk", band+"RiskAction", band+"RiskRedirect")
		switch {
		case ok && !known:
			im.Faultf(section.line, "%s is missing, and no enabled provider says where that band starts",
				section.pathOf(band+"RiskFrom"))
		case ok && from >= ceiling:
			im.notef("%s: no score from 0 to 100 is in the %s band, so left out", section.path, band)
		case ok && gapAbove && ceiling < aboveEveryScore:
			im.add(r, conditionOut{RiskAtLeast: &from, Not: &conditionOut{RiskAtLeast: new(ceiling)}})
		case ok:
			im.add(r, conditionOut{RiskAtLeast: &from})
		}
		if known {
			gapAbove = gapAbove || !ok
			ceiling = min(ceiling, from)
		}
	}
	im.noScore(section)
}

func (im *importer) noScore(section *object) {
	r, ok := im.rule(section, "no risk score", "noScoreAction", "noScoreRedirect")
	if !ok {
		return
	}
	if lowers(r.Then) && r.Then != adaptauth.Continue {
		im.notef("%s: missing data cannot earn %s, so rule %q continues", section.pathOf("noScoreAction"), r.Then, r.Name)
		r.Then = adaptauth.Continue
	}
	im.add(r, conditionOut{RiskUnknown: true})
}

// bandStarts prefers a section's own thresholds to those of its providers.
func (im *importer) bandStarts(section *object) bandStarts {
	starts := bandStarts{"low": 0}
	if providers, ok := section.get("providers"); ok {
		for i, item := range im.Items(providers) {
			im.riskProvider(im.object(fmt.Sprintf("%s[%d]", providers.Key, i), item.Value), starts)
		}
	}
	own := section.thresholds("RiskFrom", riskBands...)
	if own.areInverted() || section.saysInverted() {
		im.Faultf(section.line, "%s: %s, and give thresholds that rise from low to high", section.path, invertedScores)
	}
	for band, from := range own {
		starts[band] = scale(from, 0, 100)
	}
	return starts
}

// Rules over such scores would read as their own opposite, and so would those
// that someone adds later. Mirrored thresholds would trust the riskiest users
// until the directory's scores were mirrored too.
const invertedScores = "the ranges are inverted, so that a low score is the risky one; here 0 is safe and 100 risky. " +
	"Invert the scores in your directory"

// riskProvider reads a provider's thresholds, and nothing else of it.
func (im *importer) riskProvider(provider *object, starts bandStarts) {
	if provider.isSwitchedOff() {
		im.notef("%s: not enabled, so left out", provider.path)
		return
	}
	defer provider.noteLeftovers()
	provider.pass(connectionKeys...)
	im.notef("%s: its connection is left out; supply scores from 0 to 100 through the directory", provider.path)

	least, most := provider.scoreRange()
	own := provider.thresholds("Risk", "high", "medium")
	if least > most || own.areInverted() || provider.saysInverted() {
		im.refuseInverted(provider, own, max(least, most), min(least, most))
	} else if least != 0 || most != 100 {
		im.notef("%s: its thresholds are scaled from %s–%s to 0–100; scale the scores likewise",
			provider.path, decimal(least), decimal(most))
	}
	for _, band := range riskBands {
		from, ok := own[band]
		if !ok {
			continue
		}
		from = scale(from, least, most)
		if earlier, ok := starts[band]; ok && earlier != from {
			im.notef("%s: providers disagree on where the %s band starts, so the lowest is used", provider.path, band)
			from = min(from, earlier)
		}
		starts[band] = from
	}
}

func (im *importer) refuseInverted(provider *object, own bandStarts, safest, riskiest float64) {
	settings := []string{"rangeMin 0", "rangeMax 100"}
	for _, band := range []string{"medium", "high"} {
		if from, ok := own[band]; ok {
			settings = append(settings, fmt.Sprintf("%sRisk %s", band, decimal(scale(from, safest, riskiest))))
		}
	}
	im.Faultf(provider.line, "%s: %s, so that %s becomes 0 and %s becomes 100, and import with %s and no inversion",
		provider.path, invertedScores, decimal(safest), decimal(riskiest), strings.Join(settings, ", "))
}

// scale rounds down, which puts a score on the edge into the riskier band.
func scale(score, safest, riskiest float64) float64 {
	const slack = 1e-9 // 0.29 × 100 is just under 29
	scaled := math.Floor((score-safest)*100/(riskiest-safest) + slack)
	return min(max(scaled, 0), aboveEveryScore)
}

func decimal(number float64) string { return strconv.FormatFloat(number, 'f', -1, 64) }

// scoreRange is 0 to 100 unless a provider says otherwise.
func (o *object) scoreRange() (least, most float64) {
	least, _ = o.decimal("rangeMin")
	most, stated := o.decimal("rangeMax")
	if !stated {
		most = 100
	}
	if least == most {
		return 0, 100
	}
	return least, most
}

func (o *object) thresholds(suffix string, bands ...string) bandStarts {
	starts := bandStarts{}
	for _, band := range bands {
		if from, ok := o.decimal(band + suffix); ok {
			starts[band] = from
		}
	}
	return starts
}

// saysInverted looks for the vendor's switch "Use Inverted Risk Ranges", whose key is not documented.
func (o *object) saysInverted() bool {
	for key, i := range o.byKey {
		if strings.Contains(key, "invert") && strings.EqualFold(o.members[i].Value.Text, "true") {
			return true
		}
	}
	return false
}
