import { clamp, lines } from './sample.js';

export const defaultRows = 5110;

export const generate = lines((random, index) => {
  const chance = (logOdds: number): number => Number(random.uniform() < 1 / (1 + Math.exp(-logOdds)));
  const age = random.integer(1, 82);
  const adult = age >= 17;
  const hypertension = chance(-5 + 0.052 * age);
  const heartDisease = chance(-7.5 + 0.078 * age);
  const glucose = clamp(chance(-4 + 0.04 * age) ? random.normal(205, 28) : random.normal(90, 20), 55, 272);
  const bmi = clamp(random.normal(adult ? 30.4 : 20.5, adult ? 7 : 4), 11, 70);
  return {
    id: 10_000 + index,
    gender: random.pick(['Female', 'Male', 'Other'], [586, 413.7, 0.3]),
    age,
    hypertension,
    heart_disease: heartDisease,
    ever_married: adult && chance(-3 + 0.1 * age) ? 'Yes' : 'No',
    work_type: adult
      ? random.pick(['Private', 'Self-employed', 'Govt_job', 'Never_worked'], [660, 185, 150, 5])
      : 'children',
    Residence_type: random.pick(['Urban', 'Rural']),
    avg_glucose_level: glucose.toFixed(2),
    bmi: random.uniform() < 0.04 ? 'N/A' : bmi.toFixed(1),
    smoking_status: adult
      ? random.pick(['never smoked', 'formerly smoked', 'smokes', 'Unknown'], [41, 20, 18, 21])
      : 'Unknown',
    stroke: chance(-7.6 + 0.07 * age + 0.4 * hypertension + 0.3 * heartDisease + 0.004 * glucose),
  };
});
