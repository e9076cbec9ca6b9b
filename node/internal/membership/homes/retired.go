package homes

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// eraseRetired erases the keys in the homes of members that have left and do not run, since no node will. It says what
// it has done, and what it could not do.
func (p *Party) eraseRetired() (notes []string) {
	if err := p.eraseSpentConsents(); err != nil {
		notes = append(notes, fmt.Sprintf("the secrets of an earlier ceremony may be left: %v", err))
	}
	homes := slices.DeleteFunc(slices.Clone(p.Homes), func(h *Home) bool { return !p.holds(h) || !p.HasLeft(h) || h.isRunning() })
	formers, _ := os.ReadDir(filepath.Join(p.Dir, formerDir)) // there need be none
	for _, entry := range formers {
		h, err := p.openHome(filepath.Join(p.Dir, formerDir, entry.Name()))
		if err != nil {
			notes = append(notes, fmt.Sprintf("a former home may still hold retired keys: %v", err))
		} else if p.HasLeft(h) {
			homes = append(homes, h)
		}
	}
	for _, h := range homes {
		if p.lastTerm(h) < 0 {
			continue
		}
		var erased []string
		err := h.checkNamed()
		if err == nil {
			erased, err = history.EraseKeys(&h.Config, func(keys config.Keys) bool { return p.History.HasRetired(h.Config.Name, keys) })
		}
		for _, path := range erased {
			notes = append(notes, fmt.Sprintf("the retired keys in %s have been deleted: destroy their backups too", path))
		}
		if err != nil {
			notes = append(notes, fmt.Sprintf("the retired keys of %s cannot be erased: %v", h.Dir, err))
		}
	}
	return notes
}
