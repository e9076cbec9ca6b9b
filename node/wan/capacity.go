package wan

// Capacity is a member's access to the network, which all of its links share. Rates count whole
// Ethernet frames, as tc does.
type Capacity struct {
	// Bandwidth is a constant rate for each direction, such as 10MB/s.
	// +optional
	Bandwidth Rate `json:"bandwidth,omitempty"`
	// Egress overrides bandwidth for what a member sends.
	// +optional
	Egress *Bandwidth `json:"egress,omitempty"`
	// Ingress overrides bandwidth for what a member receives.
	// +optional
	Ingress *Bandwidth `json:"ingress,omitempty"`
	// Queue is how much may wait in each direction before packets are dropped, as a time at the mean
	// rate. The default is 100ms. A queue holds at least 32 kB and at most 64 MB.
	// +optional
	Queue Duration `json:"queue,omitempty"`
}

// Access is the capacity of some members.
//
// +kubebuilder:validation:XValidation:rule="!has(self.bandwidth) || !has(self.egress) || !has(self.ingress)",message="bandwidth has no effect beside both egress and ingress"
type Access struct {
	// Members each get this capacity.
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=256
	Members []Selector `json:"members"`

	Capacity `json:",inline"`
}

// Bandwidth is the rate in one direction. Exactly one field is set. A rate of zero is an outage.
//
// +kubebuilder:validation:MinProperties=1
// +kubebuilder:validation:MaxProperties=1
type Bandwidth struct {
	// Rate is constant.
	// +optional
	Rate Rate `json:"rate,omitempty"`
	// Ramp gives each member another constant rate.
	// +optional
	Ramp *Ramp `json:"ramp,omitempty"`
	// GaussMarkov varies the rate at random.
	// +optional
	GaussMarkov *GaussMarkov `json:"gaussMarkov,omitempty"`
	// Trace plays a recording over and over.
	// +optional
	Trace *Trace `json:"trace,omitempty"`
}

// A Ramp spreads rates evenly over members, in the order of their indexes.
//
// +kubebuilder:validation:XValidation:rule="has(self.step) != has(self.to)",message="give either step or to"
type Ramp struct {
	// From is the first member's rate.
	From Rate `json:"from"`
	// Step is what each member has more than the one before.
	// +optional
	Step Rate `json:"step,omitempty"`
	// To is the last member's rate.
	// +optional
	To Rate `json:"to,omitempty"`
}

// GaussMarkov is a first-order Gauss–Markov process, floored at zero. Each member has a series of its
// own, which repeats after 10,000 samples.
type GaussMarkov struct {
	// Mean is the mean of the samples, before the floor.
	Mean Rate `json:"mean"`
	// Deviation is their standard deviation, before the floor.
	Deviation Rate `json:"deviation"`
	// Alpha is the correlation between one sample and the next.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=1
	Alpha float64 `json:"alpha"`
	// Interval is how long a sample holds. Samples needs it. The default is 1s.
	// +optional
	Interval Duration `json:"interval,omitempty"`
	// Seed selects the series. With the same seed, a member's two directions move together.
	// +optional
	Seed int64 `json:"seed,omitempty"`
}

// A Trace is a recording of a link's rate.
type Trace struct {
	// File names the recording.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=4096
	File string `json:"file"`
	// Format is Mahimahi, where each line is a millisecond at which 1500 bytes may cross; Samples,
	// where each line is a rate; TimeAndRate, where each is a time and the rate from then on; or Iperf3, which is
	// the output of iperf3 --json.
	Format TraceFormat `json:"format"`
	// Unit is that of the rates, such as Mbit/s. Samples and TimeAndRate need it.
	// +kubebuilder:validation:MaxLength=16
	// +optional
	Unit string `json:"unit,omitempty"`
	// Interval is how long a sample holds.
	// +optional
	Interval Duration `json:"interval,omitempty"`
	// TimeUnit is that of the times in TimeAndRate. The default is s.
	// +kubebuilder:validation:Enum=s;ms
	// +optional
	TimeUnit string `json:"timeUnit,omitempty"`
}

// A TraceFormat says how to read a trace.
//
// +kubebuilder:validation:Enum=Mahimahi;Samples;TimeAndRate;Iperf3
type TraceFormat string

// The formats of a trace.
const (
	TraceMahimahi    TraceFormat = "Mahimahi"
	TraceSamples     TraceFormat = "Samples"
	TraceTimeAndRate TraceFormat = "TimeAndRate"
	TraceIperf3      TraceFormat = "Iperf3"
)
