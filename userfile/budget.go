package userfile

import (
	"fmt"

	"github.com/adaptauth/adaptauth"
)

// The bytes that each thing takes while a file is read, besides its text. They are
// counted since a file within the limits can need more than a small machine has.
const (
	userCost       = 400
	attributesCost = 400 // for a user who has any
	attributeCost  = 90  // for each, once they are more than a few
	valueCost      = 16
)

func costOf(profile *adaptauth.Profile) int64 {
	const fewAttributes = 8
	cost := userCost + valueCost*(len(profile.Groups)+len(profile.GroupDNs))
	if count := len(profile.Attributes); count > fewAttributes {
		cost += attributeCost * count
	} else if count > 0 {
		cost += attributesCost
	}
	return int64(cost)
}

// afford returns an error unless there is room for some bytes beside the users so far.
func (r *reader) afford(bytes int64) error {
	if err := r.budget.Check(bytes + valueCost*int64(r.values)); err != nil {
		return fmt.Errorf("the file is %w; leave out the users and columns that no rule needs, or allow more memory", err)
	}
	return nil
}
