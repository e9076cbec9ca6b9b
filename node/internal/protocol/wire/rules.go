package wire

// RulesVersion says what the blocks of a term hold, and which of them are bad. Members that differed on that
// would fork, so it changes only with the term, and every version stays readable.
type RulesVersion uint8

const (
	// Rules1 blocks hold bare transactions.
	Rules1 RulesVersion = 1
	// Rules2 blocks hold batches, which may be compressed and name their client. The header states what they cost.
	Rules2 RulesVersion = 2

	// NewestRules is what a new ledger begins with.
	NewestRules = Rules2
)
