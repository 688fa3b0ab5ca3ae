import { attr } from 'samu';
import { policies } from 'samu/plugins';
import { ApplicationService } from './application-service.js';

export const ROLES = ['viewer', 'editor', 'owner'];

const isStaff = ({ role }: { role: string }) => role === 'editor' || role === 'owner';

export class CatalogPolicy extends ApplicationService.use(policies)
  .attributes({ role: attr<string>() })
  .denyWith('staff only', { import: isStaff, copyImages: isStaff })
  .denyWith('owners only', { copyImages: ({ role }) => role === 'owner' }) {}
