package history

// A Parser reads histories and plans, and checks each link once, however many of them repeat it. The zero value is ready.
type Parser struct {
	// Known, if set, begins with a ledger's first term. It grows with what is read.
	Known *Chain
}

// extend is [Chain.Extend] for a chain of one term.
func (parser *Parser) extend(first *Chain, links []*Link) (*Chain, error) {
	if parser.Known == nil || parser.Known.Ledger != first.Ledger {
		parser.Known = first
	}
	shared := 0
	for shared < len(links) && links[shared].Plan.Term == shared+1 && parser.Known.has(links[shared]) {
		shared++
	}
	// The first term is not shared, since each file has its own addresses for that.
	known := &Chain{first.Ledger, append([]*Term{first.Oldest()}, parser.Known.terms[1:shared+1]...)}
	whole, err := known.Extend(links[shared:])
	if whole.Newest().Number > parser.Known.Newest().Number {
		parser.Known = whole
	}
	return whole, err
}
