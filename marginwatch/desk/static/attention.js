// All that needs attention.

export default { name: "attention", title: "Attention", mount() {}, enter() {} };
