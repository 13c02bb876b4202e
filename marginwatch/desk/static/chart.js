// A member's utilisation through the day.

export async function utilisationChart() {
  return null;
}
