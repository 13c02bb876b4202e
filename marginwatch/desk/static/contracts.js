// Positions by contract, across members.

export default { name: "contracts", title: "Contracts", mount() {}, enter() {} };
