// The whole day's events.

export default { name: "events", title: "Events", mount() {}, enter() {} };
