import { scaleOfUnit } from '../values/durations.ts';
import type { RoleSettings } from '../values/settings.ts';
import { wordsOf } from '../values/shapes.ts';

/** Reads `off`, a field's name, or for a duration a name and its unit, such as `took ms`. */
export function parseRoleSetting(role: string, written: string): RoleSettings[keyof RoleSettings] {
  if (written === 'off') return null;
  const [, field = written, unit = ''] = (role === 'duration' && /^(.+)[ :]([^\s:]+)$/s.exec(written)) || [];
  const scale = scaleOfUnit(unit);
  const inName = role === 'duration' ? scaleOfUnit(wordsOf(written).split(' ').at(-1)!) : undefined;
  return written ? { field: scale ? field : written, scale: scale ?? inName } : undefined;
}
