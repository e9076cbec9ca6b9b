package homes

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/ceremony"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// A newHome is a new member's, while it is written. It is a copy of its model, which is the home that it replaces or
// else another member's: the settings with their comments, the files that they name, and the owners, modes and links
// of those. Only what belongs to one member or to one disk differs.
type newHome struct {
	placement
	plan  *history.Plan
	model *Home
	from  site // of the model
	// dir is free of links. It is not yet where the party looks for homes, and as deep as it will be.
	dir   string
	notes []string
}

// addHome gives a home its mark of a first boot together with its keys, and never again.
func (p *Party) addHome(d history.Document, at placement, outcome *Outcome) error {
	draft, dir := filepath.Join(p.Dir, ".unfinished-"+at.member.Name), filepath.Join(p.Dir, at.member.Name)
	if err := errors.Join(os.RemoveAll(draft), textfile.MakeDir(p.Dir)); err != nil {
		return err
	}
	n := &newHome{placement: at, plan: d.Plan, model: at.former}
	if i := slices.IndexFunc(p.Homes, func(h *Home) bool { return !h.Config.Observer && !p.HasLeft(h) && p.holds(h) }); n.model == nil && i >= 0 {
		n.model = p.Homes[i]
	}
	var err error
	if n.model == nil {
		err = n.writeFirst(draft, d.History.First, homefile.RightsOf(p.Dir, homefile.Own(0)))
	} else {
		err = n.writeCopy(p, draft)
	}
	if err != nil {
		return errors.Join(err, os.RemoveAll(draft))
	}
	if at.former != nil {
		if err := p.moveAside(at.former, p.nextFormer(at.former)); err != nil {
			return err
		}
		outcome.Former = append(outcome.Former, at.former.Dir)
	}
	if err := errors.Join(os.Rename(draft, dir), textfile.SyncDir(p.Dir)); err != nil {
		return err
	}
	home, err := p.openHome(dir)
	if err == nil {
		p.Homes, outcome.Notes = append(p.Homes, home), append(outcome.Notes, n.notes...)
	}
	return err
}

// writeFirst is for a party that has no member yet.
func (n *newHome) writeFirst(dir string, first config.Membership, owner homefile.Rights) error {
	if owner.Mode&0o002 != 0 { // a directory for everybody says nothing of who keeps the home
		owner = homefile.Own(0)
	}
	settings := ceremony.SettingsOf(n.member.Name, n.member.Address)
	configText, configErr := settings.Marshal()
	membershipText, membershipErr := first.Marshal()
	if err := errors.Join(configErr, membershipErr, homefile.MakeDir(dir, owner.With(0o700))); err != nil {
		return err
	}
	n.dir = dir
	return errors.Join(
		homefile.Write(filepath.Join(dir, config.ConfigFile), configText, owner.With(0o644)),
		homefile.Write(filepath.Join(dir, config.MembershipFile), membershipText, owner.With(0o644)),
		n.endow(&settings, owner.With(0o750), owner.With(0o600)))
}

func (n *newHome) writeCopy(p *Party, draft string) (err error) {
	if n.from, err = siteOf(n.model.Dir); err != nil {
		return err
	}
	if err := n.makeDir(draft); err != nil {
		return err
	}
	file, err := n.model.configFile()
	if err != nil {
		return err
	}
	settings := n.ownSettings(p, file.written)
	if err := n.carryFiles(&settings); err != nil {
		return err
	}
	if err := n.placeDir("dataDir", &settings.DataDir, config.Default().DataDir, n.model.Config.DataDir); err != nil {
		return err
	}
	if err := n.placeDir("termsDir", &settings.TermsDir, config.TermsDir, n.model.Config.TermsDir); err != nil {
		return err
	}
	if settings == file.written {
		err = n.carry(config.ConfigFile)
	} else {
		err = file.saveAs(filepath.Join(n.dir, config.ConfigFile), settings)
	}
	if err != nil {
		return err
	}
	if err := n.endow(&settings, n.model.nodeRights(), n.model.keysRights()); err != nil || n.former == nil {
		return err
	}
	return n.linkFormerKeys(&settings, p.nextFormer(n.former))
}

// makeDir puts the home beside the one that it replaces, even if that is only linked to.
func (n *newHome) makeDir(draft string) (err error) {
	rights := homefile.RightsOf(n.from.real, homefile.Own(0o700))
	if n.former == nil || n.from.entry == n.from.real {
		if n.dir, err = homefile.Real(draft); err != nil {
			return err
		}
		return homefile.MakeDir(n.dir, rights)
	}
	n.dir = filepath.Join(filepath.Dir(n.from.real), n.freshName("home"))
	if err := makeUnused(n.dir, rights); err != nil {
		return err
	}
	n.notef("the home of %s was a link to %s, and the new one is a link to %s", n.member.Name, n.from.real, n.dir)
	return homefile.Link(draft, n.dir)
}

// ownSettings replaces those that belong to one member or to one disk.
func (n *newHome) ownSettings(p *Party, settings config.Config) config.Config {
	fresh, present := ceremony.SettingsOf(n.member.Name, n.member.Address), p.Members()
	settings.Name, settings.Observer, settings.KeysFile, settings.FirstDiskFile, settings.RestoreFrom = fresh.Name, false, fresh.KeysFile, "", ""
	if i := present.Named(fresh.Name); n.former == nil || i < 0 || present[i].Address != n.member.Address {
		settings.PeerListen = fresh.PeerListen
	}
	if n.former == nil {
		settings.ClientListen, settings.OpsListen, settings.Client.Advertise, settings.LowBandwidth = fresh.ClientListen, "", "", false
		if network := settings.NetworkFile; network != "" { // all members must follow the same one
			settings.NetworkFile = homefile.Resolve(n.from.given, network)
		}
	}
	return settings
}

// carryFiles copies those that lie within the model. The others are shared with it.
func (n *newHome) carryFiles(settings *config.Config) error {
	observers := filepath.Join(filepath.Dir(settings.MembershipFile), config.ObserversFile)
	clients := config.ClientsFile
	uncarried := []*string{&settings.KeysFile, &settings.DataDir, &settings.TermsDir}
	if n.former == nil {
		uncarried = append(uncarried, &settings.NetworkFile)
	}
	for _, path := range append(pathsIn(reflect.ValueOf(settings).Elem()), &observers, &clients) {
		relative, isInner := n.from.inner(homefile.Resolve(n.from.given, *path))
		if !isInner || slices.Contains(uncarried, path) {
			continue
		}
		if err := n.carry(relative); err != nil {
			return err
		}
		*path = n.from.portable(n.from.given, *path)
	}
	return nil
}

// carry copies a path within the model. A link on the way stays one, so whatever renews a certificate still does.
func (n *newHome) carry(relative string) error {
	steps := strings.Split(relative, string(filepath.Separator))
	for i := range steps {
		step := filepath.Join(steps[:i+1]...)
		from, to := filepath.Join(n.from.real, step), filepath.Join(n.dir, step)
		info, err := os.Lstat(from)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return nil // it may come while the node runs
		case err != nil:
		case info.Mode().Type() == fs.ModeSymlink:
			return n.carryLink(from, to, filepath.Join(steps[i+1:]...))
		case info.IsDir():
			err = homefile.MakeDir(to, homefile.RightsOf(from, homefile.Own(0o750)))
		default:
			var text []byte
			if text, err = os.ReadFile(from); err == nil {
				err = homefile.Write(to, text, homefile.RightsOf(from, homefile.Own(0o600)))
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (n *newHome) carryLink(from, to, rest string) error {
	target, err := os.Readlink(from)
	if err != nil {
		return err
	}
	if _, err := homefile.Real(from); err != nil { // which refuses a circle
		return err
	}
	if inner, isInner := n.from.inner(homefile.Resolve(filepath.Dir(from), target)); isInner {
		if err := n.carry(filepath.Join(inner, rest)); err != nil {
			return err
		}
		return homefile.Link(to, n.from.portable(filepath.Dir(from), target))
	}
	if filepath.Dir(n.dir) != filepath.Dir(n.from.real) {
		target = homefile.Resolve(filepath.Dir(from), target)
	}
	return homefile.Link(to, target)
}

// placeDir sets a directory that the member must have to itself, on the volume where the one that it replaces has its own.
func (n *newHome) placeDir(field string, setting *string, usual, models string) error {
	old, err := homefile.Real(models)
	if err != nil {
		return err
	}
	relative, isInner := n.from.inner(old)
	if isInner && !homefile.OnOtherVolumes(old, n.from.real) {
		if filepath.Clean(cmp.Or(*setting, usual)) != relative {
			*setting = relative
		}
		return nil
	}
	if isInner || n.former == nil {
		*setting = usual
		n.notef("the %s of the new %s is in its home, and not on a volume like %s: to change that, move it and set %[1]s before the first start",
			field, n.member.Name, old)
		return nil
	}
	parent, rights := filepath.Dir(old), homefile.RightsOf(old, n.model.nodeRights())
	if _, err := os.Stat(parent); err != nil {
		return fmt.Errorf("%s: the new %s is to be beside %s, so mount that volume or remove the setting: %w", field, n.member.Name, old, err)
	}
	*setting = filepath.Join(parent, n.freshName(field))
	err = fs.ErrPermission
	if !homefile.OnOtherVolumes(old, parent) {
		err = makeUnused(*setting, rights)
	}
	if errors.Is(err, fs.ErrPermission) { // the old directory is all that the member has of the volume
		*setting = filepath.Join(old, n.freshName(field))
		err = makeUnused(*setting, rights)
	}
	n.notef("the %s of the new %s is %s, and the former home keeps %s", field, n.member.Name, *setting, old)
	return err
}

// freshName is one that no other plan gives.
func (n *newHome) freshName(field string) string {
	return fmt.Sprintf("%s-%s-%s", n.member.Name, strings.TrimSuffix(field, "Dir"), n.plan.FileStem())
}

// makeUnused makes a directory outside of the party's. A run that was stopped may have begun it, but no node may have used it.
func makeUnused(dir string, rights homefile.Rights) error {
	for _, store := range []string{"db", "data/db"} {
		if _, err := os.Stat(filepath.Join(dir, store)); err == nil {
			return fmt.Errorf("%s has been used by a node, and a new member must begin on an empty disk: cancel the plan, and make another", dir)
		}
	}
	return homefile.MakeDir(dir, rights)
}

func (n *newHome) termsDir(settings *config.Config) string {
	return homefile.Resolve(n.dir, cmp.Or(settings.TermsDir, config.TermsDir))
}

// endow writes the keys, and the mark of a first boot.
func (n *newHome) endow(settings *config.Config, dirRights, keysRights homefile.Rights) error {
	data, terms := homefile.Resolve(n.dir, settings.DataDir), n.termsDir(settings)
	text, err := n.keys.Marshal()
	if err := errors.Join(err, homefile.MakeDir(data, dirRights), homefile.MakeDir(terms, dirRights)); err != nil {
		return err
	}
	return errors.Join(
		homefile.Write(filepath.Join(terms, n.plan.FileStem()+history.KeysSuffix), text, keysRights),
		homefile.Write(filepath.Join(data, config.FirstBootFile), nil, dirRights.With(0o600)))
}

// linkFormerKeys has the new node erase the keys of the home that it replaces, once they have retired. No node runs
// there, and until then a cancellation may need them. A node uses no keys from a file of such a name.
func (n *newHome) linkFormerKeys(settings *config.Config, formerHome string) error {
	terms := n.termsDir(settings)
	moved, err := homefile.Real(formerHome)
	for i, file := range n.former.keys {
		target, targetErr := homefile.Real(file.Path)
		if err := errors.Join(err, targetErr); err != nil {
			return err
		}
		if relative, isInner := n.from.inner(target); isInner && n.from.entry == n.from.real {
			target, _ = filepath.Rel(terms, filepath.Join(moved, relative)) // both are absolute
		}
		if err := homefile.Link(filepath.Join(terms, fmt.Sprint("former-keys-", i+1)), target); err != nil {
			return err
		}
	}
	return nil
}

func (n *newHome) notef(format string, args ...any) {
	n.notes = append(n.notes, fmt.Sprintf(format, args...))
}
