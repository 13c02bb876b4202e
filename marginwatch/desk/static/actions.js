// Acting on a member or a price, and the actions taken.

export default { name: "actions", title: "Actions", mount() {}, enter() {} };

export function actionButton() {
  return null;
}
